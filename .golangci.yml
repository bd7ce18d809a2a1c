version: "2"

run:
  build-tags: [long, compose]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocognit
    - gocritic
    - gosec
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    depguard:
      # Imports point one way: cmd, adapters, projections, aggregates, events.
      rules:
        events:
          list-mode: strict
          files: ["**/events/**", "!$test"]
          allow: [$gostd, github.com/segmentio/encoding/json]
        aggregates:
          list-mode: strict
          files: ["**/aggregates/**", "!$test"]
          allow:
            - cmp
            - crypto/sha256
            - encoding/binary
            - encoding/hex
            - encoding/json
            - fmt
            - iter
            - maps
            - math
            - net/netip
            - slices
            - strconv
            - strings
            - time
            - github.com/mcptt/mcptt/events
            - github.com/mcptt/mcptt/aggregates
            - github.com/mcptt/mcptt/internal/hosting
            - github.com/mcptt/mcptt/internal/sdp
        projections:
          list-mode: strict
          files: ["**/projections/**", "!$test"]
          allow:
            - cmp
            - encoding/json
            - iter
            - maps
            - slices
            - strings
            - time
            - github.com/mcptt/mcptt/events
            - github.com/mcptt/mcptt/aggregates
            - github.com/mcptt/mcptt/projections
        client:
          list-mode: strict
          files: ["**/adapters/internal/client/**", "!$test"]
          allow: [cmp, encoding/binary, errors, fmt, net/netip, slices, strconv, strings, time,
            github.com/mcptt/mcptt/events, github.com/mcptt/mcptt/adapters/internal/mcpt]
        adapters:
          list-mode: lax
          files: ["**/adapters/**"]
          deny:
            - pkg: github.com/mcptt/mcptt/cmd
              desc: adapters do not know the command line
    forbidigo:
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: aggregates and projections are given the time
    gocognit:
      min-complexity: 25
    gosec:
      excludes: [G104, G115, G304] # The work of errcheck; bounded conversions; files that the operator names.
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      - path-except: ^(events|aggregates|projections|adapters/internal/client)/
        linters: [forbidigo]
      - path: _test\.go$
        linters: [gosec]
        text: "G(101|204|301|306|404|70[0-9])" # Tests hold made-up tokens, run tools and use seeded randomness.

formatters:
  enable: [gofmt, goimports]
