# Two users whose radios are on the machine that runs the containers.
psi: {participating: "sip:mcptt@example.org"}
trusted-peers: [@HOST@/32]
cluster-secret: "@SECRET@"
operators:
  - {name: desk, token: "@TOKEN@", roles: [dispatch, investigate, admin]}
users:
  - id: sip:alice@mcptt.example.org
    identity: sip:alice@example.org
    contact: sip:alice@@HOST@:5080
    answer-mode: manual
    allow: [private-call, manual-commencement, private-call-participation]
  - id: sip:bob@mcptt.example.org
    identity: sip:bob@example.org
    contact: sip:bob@@HOST@:5070
    answer-mode: manual
    allow: [private-call, manual-commencement, private-call-participation]
