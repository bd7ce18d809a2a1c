# See /usr/share/doc/mcptt/docs/configuration.md. Check changes with: mcptt check --config /etc/mcptt/mcptt.yaml
psi:
  participating: sip:mcptt@example.org
