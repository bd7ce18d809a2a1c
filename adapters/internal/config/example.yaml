# The users of "mcptt serve" when it is given no configuration.
psi:
  participating: sip:mcptt@example.org
trusted-peers: [127.0.0.0/8, "::1"]
users:
  - id: sip:alice@mcptt.example.org
    identity: sip:alice@example.org
    contact: sip:alice@127.0.0.1:5080
    answer-mode: manual
    allow: &usual
      - private-call
      - manual-commencement
      - automatic-commencement
      - private-call-participation
      - request-first-to-answer-call
      - emergency-private-call
      - activate-emergency-alert
      - location-info-when-talking
  - id: sip:bob@mcptt.example.org
    identity: sip:bob@example.org
    contact: sip:bob@127.0.0.1:5070
    answer-mode: manual
    allow: *usual
  - id: sip:carol@mcptt.example.org # Takes calls, and may make none.
    identity: sip:carol@example.org
    contact: sip:carol@127.0.0.1:5090
    answer-mode: automatic
    allow: [private-call-participation]
  - id: sip:dispatch@mcptt.example.org
    identity: sip:dispatch@example.org
    contact: sip:dispatch@127.0.0.1:5100
    answer-mode: manual
    allow:
      - private-call
      - manual-commencement
      - automatic-commencement
      - force-auto-answer
      - private-call-participation
      - request-first-to-answer-call
      - request-remote-initiated-ambient-listening
      - cancel-private-emergency-call
      - cancel-emergency-alert
