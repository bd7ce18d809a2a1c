# The users of "mcptt serve" when it is given no configuration.
psi:
  participating: sip:mcptt@example.org
trusted-peers: [127.0.0.0/8, "::1"]
aliases:
  - {id: sip:duty@mcptt.example.org, users: [sip:alice@mcptt.example.org, sip:bob@mcptt.example.org]}
  - {id: sip:medic@mcptt.example.org, seats: 2, users: [sip:medic1@mcptt.example.org, sip:medic2@mcptt.example.org]}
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
      - cancel-private-emergency-call
      - cancel-emergency-alert
      - location-info-when-talking
      - call-transfer
      - call-forward-manual-input
      - request-private-call-call-back
      - cancel-private-call-call-back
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
    allow: &dispatcher
      - private-call
      - manual-commencement
      - automatic-commencement
      - force-auto-answer
      - private-call-participation
      - request-first-to-answer-call
      - request-remote-initiated-ambient-listening
      - cancel-private-emergency-call
      - cancel-emergency-alert
      - call-transfer
      - request-remote-init-private-call

  # Those of --demo.
  - {id: sip:control@mcptt.example.org, identity: sip:control@example.org, contact: "sip:control@127.0.0.1:5110", answer-mode: manual, allow: *dispatcher}
  - {id: sip:chief@mcptt.example.org, identity: sip:chief@example.org, contact: "sip:chief@127.0.0.1:5111", answer-mode: manual, allow: *usual,
     forward: {when: immediate, to: sip:control@mcptt.example.org}}
  - {id: sip:engine5@mcptt.example.org, identity: sip:engine5@example.org, contact: "sip:engine5@127.0.0.1:5112", answer-mode: manual, allow: *usual}
  - {id: sip:engine7@mcptt.example.org, identity: sip:engine7@example.org, contact: "sip:engine7@127.0.0.1:5113", answer-mode: manual, allow: *usual}
  - {id: sip:medic1@mcptt.example.org, identity: sip:medic1@example.org, contact: "sip:medic1@127.0.0.1:5114", answer-mode: manual, allow: *usual}
  - {id: sip:medic2@mcptt.example.org, identity: sip:medic2@example.org, contact: "sip:medic2@127.0.0.1:5115", answer-mode: manual, allow: *usual}
  - {id: sip:parrot@mcptt.example.org, identity: sip:parrot@example.org, contact: "sip:parrot@127.0.0.1:5116", answer-mode: manual, allow: *usual}
