openapi: 3.0.3
info:
  title: mcptt
  version: "1"
  description: The HTTP API of a node. api.md explains it. Later releases may add routes, fields and values.
  license: {name: Apache-2.0}
security: [{token: []}, {console: []}]

paths:
  /healthz:
    get: {summary: Whether the process runs, security: [], responses: &health {"200": {$ref: "#/components/responses/Healthy"}, default: &problem {$ref: "#/components/responses/Problem"}}}
  /readyz:
    get: {summary: Whether the node can take calls, security: [], responses: *health}
  /metrics:
    get:
      summary: Prometheus metrics
      security: []
      responses: {"200": {description: The metrics, content: {text/plain: {schema: {type: string}}}}}

  /api/v1/calls:
    get:
      summary: The cluster's live calls
      description: &readers "Role: dispatch or investigate."
      parameters: &paging [{$ref: "#/components/parameters/Limit"}, {$ref: "#/components/parameters/After"}]
      responses:
        "200":
          description: In order of request
          content: {application/json: {schema: {type: object, required: [calls], properties: {calls: {$ref: "#/components/schemas/Calls"}, next: &next {$ref: "#/components/schemas/Next"}}}}}
        default: *problem
  /api/v1/calls/{id}:
    parameters: &call [{name: id, in: path, required: true, schema: {type: string}, description: The call's UUID or the caller's SIP Call-ID}]
    get:
      summary: One call, live or ended
      description: *readers
      responses: &oneCall {"200": {description: The call, content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}}, default: *problem}
  /api/v1/calls/{id}/release:
    parameters: *call
    post: {summary: End a call in the operator's name, description: &dispatchers "Role: dispatch.", responses: *oneCall}
  /api/v1/emergencies:
    get:
      summary: Emergency calls in progress, and alerts that stand
      description: *readers
      parameters: *paging
      responses:
        "200":
          description: Oldest first
          content: {application/json: {schema: {type: object, required: [emergencies], properties: {emergencies: {type: array, items: {$ref: "#/components/schemas/Emergency"}}, next: *next}}}}
        default: *problem
  /api/v1/alarms:
    get:
      summary: Emergencies that stand or have not been acknowledged
      description: *readers
      parameters: *paging
      responses:
        "200":
          description: Oldest first
          content: {application/json: {schema: {type: object, required: [alarms], properties: {alarms: {$ref: "#/components/schemas/Alarms"}, next: *next}}}}
        default: *problem
  /api/v1/alarms/{id}/acknowledge:
    parameters: [{name: id, in: path, required: true, schema: {type: string}}]
    post:
      summary: Acknowledge an alarm in the operator's name
      description: *dispatchers
      responses: {"200": {description: "The alarm, which names whoever was first", content: {application/json: {schema: {$ref: "#/components/schemas/Alarm"}}}}, default: *problem}
  /api/v1/mappings:
    get:
      summary: Transfers and forwardings whose calls have yet to be made
      description: *readers
      parameters: *paging
      responses:
        "200":
          description: Those that stand
          content: {application/json: {schema: {type: object, required: [mappings], properties: {mappings: {$ref: "#/components/schemas/Mappings"}, next: *next}}}}
        default: *problem
  /api/v1/aliases:
    get:
      summary: Functional aliases and their holders
      description: &anyDesk "Role: dispatch, investigate or admin."
      parameters: *paging
      responses:
        "200":
          description: By id
          content:
            application/json:
              schema:
                type: object
                required: [aliases]
                properties:
                  aliases: {type: array, items: {type: object, required: [id, seats, holders], properties: {id: &text {type: string}, seats: &number {type: integer}, holders: &texts {type: array, items: *text}}}}
                  next: *next
        default: *problem
  /api/v1/cluster:
    get:
      summary: The cluster as this node sees it
      description: *anyDesk
      responses: &cluster
        "200":
          description: The cluster
          content:
            application/json:
              schema:
                type: object
                required: [nodes, configs_differ, log_leader, current_replicas, replicas, format]
                properties:
                  nodes:
                    type: array
                    items:
                      type: object
                      required: [name, config, supported_format]
                      properties:
                        name: *text
                        config: *text
                        leaving: &flag {type: boolean}
                        supported_format: {type: integer, description: The newest format of the log that the node can run on. 1 is release 1.0}
                  configs_differ: *flag
                  log_leader: *text
                  current_replicas: *number
                  replicas: *number
                  format: {type: integer, description: "The log's active format: 1 or 2"}
        default: *problem

  /api/v1/snapshot:
    get:
      summary: How things stand, and the cursor from which to follow the feed
      description: *readers
      responses: {"200": {description: The whole snapshot, content: {application/json: {schema: {$ref: "#/components/schemas/Snapshot"}}}}, default: *problem}
  /api/v1/events:
    get:
      summary: The feed, as server-sent events
      description: *readers
      parameters:
        - {name: Last-Event-ID, in: header, schema: *text, description: "The cursor to follow from, or 0 for the beginning. By default now"}
        - {name: after, in: query, schema: *text, description: "The same, if there is no such header"}
        - {name: kind, in: query, schema: *text, description: Kinds of event between commas}
        - {name: user, in: query, schema: *text, description: An MCPTT ID}
      responses:
        "200":
          description: Each event's data is a message of asyncapi.yaml, and its id the cursor
          headers: {Mcptt-Cursor: {schema: *text, description: Where the stream starts}}
          content: {text/event-stream: {schema: *text}}
        default: *problem
  /api/v1/session:
    get:
      summary: Who the operator is
      responses: &session
        "200":
          description: The operator, and the node's time
          content: {application/json: {schema: {type: object, required: [operator, roles, now], properties: {operator: *text, roles: *texts, now: &time {type: string, format: date-time}}}}}
        default: *problem
    post: {summary: Set or renew the console's cookie, responses: *session}
    delete: {summary: Remove it, responses: {"204": {description: Done}, default: *problem}}

  /api/v1/users:
    get:
      summary: The users, 1,000 at most
      description: &admins "Role: admin."
      parameters: *paging
      responses:
        "200":
          description: By id
          content: {application/json: {schema: {type: object, required: [users], properties: {users: {type: array, items: {$ref: "#/components/schemas/User"}}, next: *next}}}}
        default: *problem
  /api/v1/users/{id}:
    parameters: &user [{name: id, in: path, required: true, schema: *text, description: An MCPTT ID}]
    get:
      summary: One user
      description: *admins
      responses: &oneUser {"200": &theUser {description: The user, content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}, default: *problem}
    put:
      summary: Give a user an entry, which hides any in the file
      description: *admins
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Entry"}}}}
      responses: *oneUser
    delete: {summary: Remove that entry, description: *admins, responses: {"200": *theUser, "204": {description: The file has no such user either}, default: *problem}}
  /api/v1/users/{id}/disable:
    parameters: *user
    post: {summary: Bar a user and end their bindings and calls, description: *admins, responses: *oneUser}
  /api/v1/users/{id}/enable:
    parameters: *user
    post: {summary: Lift that, description: *admins, responses: *oneUser}
  /api/v1/cluster/activate-format:
    post: {summary: "Activate the log's format 2, which ends an upgrade from release 1.0", description: *admins, responses: *cluster}
  /api/v1/reload:
    post:
      summary: Read the node's configuration again
      description: *admins
      responses:
        "200":
          description: What has come of it
          content: {application/json: {schema: {type: object, required: [revision, users_changed, warnings], properties: {revision: *text, users_changed: *number, warnings: *texts}}}}
        default: *problem

  /api/v1/history/calls:
    get:
      summary: All calls, live and ended
      description: &investigators "Role: investigate."
      parameters:
        - {name: user, in: query, schema: *text, description: An MCPTT ID or a user name}
        - {name: since, in: query, schema: *time}
        - {name: until, in: query, schema: *time}
        - {name: type, in: query, schema: {$ref: "#/components/schemas/CallType"}}
        - {name: outcome, in: query, schema: {type: string, enum: [answered, unanswered, refused, emergency]}}
        - {name: order, in: query, schema: {type: string, enum: [oldest, newest], default: oldest}}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200": {description: One object a line, content: {application/x-ndjson: {schema: {anyOf: [{$ref: "#/components/schemas/Call"}, &end {$ref: "#/components/schemas/LastLine"}]}}}}
        default: *problem
  /api/v1/history/records:
    get:
      summary: One call's stored records
      description: *investigators
      parameters: &sought [{name: call, in: query, required: true, schema: *text, description: "Either id, or four or more characters that start or end the UUID"}]
      responses:
        "200":
          description: One object a line
          content:
            application/x-ndjson:
              schema: {anyOf: [{type: object, required: [aggregate, sequence, stored], properties: {aggregate: *text, sequence: *number, stored: {type: string, format: byte}}}, *end]}
        default: *problem
  /api/v1/history/ladder:
    get:
      summary: One call as a ladder diagram, with its state after each step
      description: *investigators
      parameters: *sought
      responses: {"200": {description: The diagram. Its sentences are for people and may change, content: {application/json: {schema: {$ref: "#/components/schemas/Ladder"}}}}, default: *problem}
  /api/v1/history/state:
    get:
      summary: The whole system at one moment
      description: *investigators
      parameters: [{name: at, in: query, required: true, schema: *time}]
      responses:
        "200":
          description: What the log had by then
          content:
            application/json:
              schema:
                type: object
                required: [at, calls, talkers, emergencies, bindings, seats, mappings]
                properties:
                  at: *time
                  calls: {$ref: "#/components/schemas/Calls"}
                  talkers: {type: object, additionalProperties: *text, description: "Who holds the floor, by the call's UUID"}
                  emergencies: {type: array, items: {$ref: "#/components/schemas/Emergency"}}
                  bindings: {type: array, items: {type: object, required: [user, client], properties: {user: *text, client: *text, until: *time}}}
                  seats: {type: array, items: {type: object, required: [user, alias], properties: {user: *text, alias: *text}}}
                  mappings: {type: array, items: {type: object, description: As in the event MappingStored}}
        default: *problem
  /api/v1/history/export:
    get:
      summary: One call, or those that a filter selects, as a file
      description: *investigators
      parameters:
        - {name: format, in: query, required: true, schema: {type: string, enum: [bundle, pcap, html, csv]}}
        - {name: call, in: query, schema: *text, description: In place of a filter}
        - {name: user, in: query, schema: *text}
        - {name: since, in: query, schema: *time}
        - {name: until, in: query, schema: *time}
        - {name: type, in: query, schema: {$ref: "#/components/schemas/CallType"}}
        - {name: outcome, in: query, schema: {type: string, enum: [answered, unanswered, refused, emergency]}}
        - {name: linked, in: query, schema: {type: boolean, default: false}, description: Also the calls that are linked to these}
        - {name: zone, in: query, schema: *text, description: "The offset of times in html and csv, such as +01:00"}
      responses:
        "200": {description: The file, content: {application/x-ndjson: {}, application/vnd.tcpdump.pcap: {}, text/html: {}, text/csv: {}}}
        default: *problem
  /api/v1/history/access:
    get:
      summary: Who has read or exported records
      description: "Role: admin or investigate."
      parameters: *paging
      responses:
        "200":
          description: One object a line
          content:
            application/x-ndjson:
              schema:
                anyOf: [{type: object, required: [time, node, operator, from, as], properties: {time: *time, node: *text, operator: *text, from: *text, as: *text, calls: {type: array, items: *text}}}, *end]
        default: *problem
  /api/v1/history/seal:
    get:
      summary: A seal on the log as it is now, to keep elsewhere
      description: "Role: admin or investigate."
      responses:
        "200":
          description: The seal
          content:
            application/json:
              schema:
                type: object
                required: [number, after, through, count, root, at, key, signature]
                properties: {number: *number, after: *number, through: *number, count: *number, root: &bytes {type: string, format: byte}, at: *time, key: *bytes, signature: *bytes}
        default: *problem
  /api/v1/history/log:
    get:
      summary: Every record
      description: "Roles: investigate and ambient."
      responses: {"200": {description: "Entries as in an archive file, and a last line that is either end or a reason", content: {application/octet-stream: {}}}, default: *problem}
  /api/v1/backup:
    get:
      summary: A backup
      description: "Roles: admin, investigate and ambient."
      responses: {"200": {description: The file, content: {application/x-tar: {}}}, default: *problem}
  /api/v1/history/changes:
    get:
      summary: All changes to users and aliases
      description: "Role: admin or investigate."
      parameters: *paging
      responses:
        "200":
          description: One object a line
          content:
            application/x-ndjson:
              schema:
                anyOf: [{type: object, required: [time, node, via, type, data], properties: {time: *time, node: *text, operator: *text, via: *text, type: *text, data: {type: object}}}, *end]
        default: *problem

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    console: {type: apiKey, in: cookie, name: mcptt-console}
  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000}, description: The most items of a page}
    After: {name: after, in: query, schema: *text, description: The last page's next}
  responses:
    Healthy: {description: It is so, content: {application/json: {schema: {type: object, required: [status], properties: {status: *text}}}}}
    Problem: {description: An error. api.md lists the codes, content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}}
  schemas:
    Problem: {type: object, required: [error, code], properties: {error: *text, code: *text}}
    Next: {type: string, description: There unless this is the last page}
    LastLine: {type: object, minProperties: 1, properties: {end: *flag, next: *next, error: *text, code: *text}}
    CallType: {type: string, enum: [private, first-to-answer, ambient-listening, other]}
    CallState: {type: string, enum: [ringing, active, ended, refused]}
    Calls: {type: array, items: {$ref: "#/components/schemas/Call"}}
    Call:
      type: object
      required: [id, type, state, caller, callees, emergency, node, sip_call_id, requested_at]
      properties:
        id: *text
        type: {$ref: "#/components/schemas/CallType"}
        state: {$ref: "#/components/schemas/CallState"}
        caller: *text
        callees: *texts
        emergency: *flag
        node: *text
        sip_call_id: *text
        requested_at: *time
        answered_at: *time
        ended_at: *time
        answered_by: *text
        held_by: *texts
        ended_by: *text
        released_by: *text
        cause: *text
        status: *number
        refusal: {type: object, required: [rule, clause, status, text], properties: {rule: *text, clause: *text, status: *number, warning: *number, text: *text}}
        listener: *text
        listened_to: *text
        alias: *text
        redirected_from: *text
        redirected_to: *texts
        from_partner: *text
        controlled_by: *text
        was_emergency: *flag
        asked_emergency: *flag
        talker: {type: string, description: Only in a snapshot}
    Location:
      type: object
      required: [at]
      properties: {user: *text, latitude: {type: number, minimum: -90, maximum: 90}, longitude: {type: number, minimum: -180, maximum: 180}, at: *time}
    Emergency:
      type: object
      required: [user, since, alert]
      properties: {user: *text, since: *time, call: *text, with: *text, alert: *flag, organisation: *text, location: {$ref: "#/components/schemas/Location"}}
    Alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
    Alarm:
      type: object
      required: [id, user, since, raised_at, calls, alert]
      properties:
        id: {type: string, description: New each time that the user raises it}
        user: *text
        since: *time
        raised_at: {type: string, format: date-time, description: When it was last raised}
        calls: {type: array, items: *text, description: The emergency calls in progress}
        alert: *flag
        last_call: *text
        refused: {type: boolean, description: That call was}
        organisation: *text
        acknowledged_by: *text
        acknowledged_at: *time
    Mappings: {type: array, items: {$ref: "#/components/schemas/Mapping"}}
    Mapping:
      type: object
      required: [kind, user, by]
      properties:
        kind: {type: string, enum: [transfer, forwarding]}
        user: {type: string, description: Who is to call}
        target: *text
        by: {type: string, description: Who has transferred or forwarded}
        call: {type: string, description: The call that caused it}
        until: *time
        new_call: {type: string, description: The call that has followed it}
    Presence:
      type: object
      required: [user, client]
      properties: {user: *text, client: *text, until: {type: string, format: date-time, description: "If it is there, the client lapses then with no event"}, cause: *text}
    Snapshot:
      type: object
      description: Over HTTP it has every field. Over NATS it comes in parts, of which only the last has the cursor.
      properties:
        cursor: *text
        calls: {$ref: "#/components/schemas/Calls"}
        alarms: {$ref: "#/components/schemas/Alarms"}
        dealt_with: {$ref: "#/components/schemas/Alarms"}
        mappings: {$ref: "#/components/schemas/Mappings"}
        units:
          type: array
          items:
            type: object
            required: [user]
            properties:
              user: *text
              fixed: {type: boolean, description: "The configuration says where to call, so the user need not sign in"}
              clients: {type: array, items: {$ref: "#/components/schemas/Presence"}}
              aliases: *texts
              location: {$ref: "#/components/schemas/Location"}
    Entry: {type: object, description: "The keys of a user in configuration.md, with _ for -"}
    User:
      type: object
      required: [entry, source, clients, disabled]
      properties:
        entry: {$ref: "#/components/schemas/Entry"}
        source: {type: string, enum: [file, api]}
        disabled: *flag
        clients: {type: array, items: {type: object, required: [id, identity, method], properties: {id: *text, identity: *text, method: *text, answer_mode: *text}}}
    Ladder:
      type: object
      required: [call, outcome, parties, steps]
      properties:
        call: {$ref: "#/components/schemas/Call"}
        outcome: *text
        grounds: {type: array, items: *text, description: The facts on which it was refused}
        broken: {type: string, description: Why its records fail their check}
        parties: {type: array, items: *text, description: "The caller, the service, and each leg that was invited"}
        steps:
          type: array
          items:
            type: object
            required: [time, node, rungs, state, legs, timers]
            properties:
              time: *time
              node: *text
              state: {$ref: "#/components/schemas/CallState"}
              emergency: *flag
              talker: *text
              legs: *texts
              timers: {type: array, items: {type: object, required: [name, at], properties: {name: *text, at: *time}}}
              rungs:
                type: array
                items:
                  type: object
                  required: [kind, from, to, label]
                  properties: {kind: {type: string, enum: [sip, floor, note]}, from: *number, to: *number, label: *text, details: *texts, message: *text}
