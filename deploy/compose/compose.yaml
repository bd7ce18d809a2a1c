# Three hosts behind one virtual IP. Each host is a front, which runs keepalived and owns the
# network namespace, and a node. Start it with ./cluster up, which sets the variables.
version: "2.4"

x-front: &front
  image: mcptt-front
  command: [/bin/bash, /front]
  environment: {VIRTUAL_IP: "${SIP_NET}.10", HOSTS: "${SIP_NET}.11 ${SIP_NET}.12 ${SIP_NET}.13"}
  volumes: ["./front:/front:ro"]
  tmpfs: [/run]
  read_only: true
  init: true
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, NET_RAW, SETUID, SETGID]
  restart: unless-stopped

x-node: &node
  image: ${COMPOSE_PROJECT_NAME}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 20s
  ulimits: {nofile: 20000}
  restart: unless-stopped

x-settings: &settings
  MCPTT_SIP: ${SIP_NET}.10:5060
  MCPTT_SHARED_SIP: "true"
  MCPTT_PEERS: ${ROUTE_NET}.11:6222,${ROUTE_NET}.12:6222,${ROUTE_NET}.13:6222

services:
  front-a:
    <<: *front
    networks: {sip: {ipv4_address: "${SIP_NET}.11"}, routes: {ipv4_address: "${ROUTE_NET}.11"}}
  front-b:
    <<: *front
    networks: {sip: {ipv4_address: "${SIP_NET}.12"}, routes: {ipv4_address: "${ROUTE_NET}.12"}}
  front-c:
    <<: *front
    networks: {sip: {ipv4_address: "${SIP_NET}.13"}, routes: {ipv4_address: "${ROUTE_NET}.13"}}
  a:
    <<: *node
    network_mode: service:front-a
    environment: {<<: *settings, MCPTT_NODE: a, MCPTT_CLUSTER: "${ROUTE_NET}.11:6222"}
    volumes: ["a:/data", "${CONFIG}:/etc/mcptt/mcptt.yaml:ro"]
  b:
    <<: *node
    network_mode: service:front-b
    environment: {<<: *settings, MCPTT_NODE: b, MCPTT_CLUSTER: "${ROUTE_NET}.12:6222"}
    volumes: ["b:/data", "${CONFIG}:/etc/mcptt/mcptt.yaml:ro"]
  c:
    <<: *node
    network_mode: service:front-c
    environment: {<<: *settings, MCPTT_NODE: c, MCPTT_CLUSTER: "${ROUTE_NET}.13:6222"}
    volumes: ["c:/data", "${CONFIG}:/etc/mcptt/mcptt.yaml:ro"]

volumes: {a: {}, b: {}, c: {}}

# Only this machine can reach either network. It is .1 on both.
networks:
  sip: {internal: true, ipam: {config: [{subnet: "${SIP_NET}.0/24", gateway: "${SIP_NET}.1"}]}}
  routes: {internal: true, ipam: {config: [{subnet: "${ROUTE_NET}.0/24", gateway: "${ROUTE_NET}.1"}]}}
