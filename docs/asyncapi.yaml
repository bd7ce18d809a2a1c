asyncapi: 3.0.0
info:
  title: The mcptt feed
  version: "1"
  description: What a node sends to dispatch consoles. feed.md explains it. Later releases may add types of event, and fields.
  license: {name: Apache-2.0}
defaultContentType: application/json
servers:
  nats:
    host: 127.0.0.1:4222
    protocol: nats
    description: The node's --feed, or its --feed-ws over WebSocket.
    security: [{type: apiKey, in: password, description: "An operator's token, as the NATS token or password."}]

channels:
  all:
    address: mcptt.feed.v1.all.{kind}.{what}
    description: Each event once. GET /api/v1/events has the same.
    parameters:
      kind: &kind {enum: [call, floor, emergency, location, presence, alias, transfer, forwarding]}
      what: &what {description: The third word of the event's type}
    messages: &events
      call: {$ref: "#/components/messages/call"}
      floor: {$ref: "#/components/messages/floor"}
      emergency: {$ref: "#/components/messages/emergency"}
      location: {$ref: "#/components/messages/location"}
      presence: {$ref: "#/components/messages/presence"}
      alias: {$ref: "#/components/messages/alias"}
      transfer: {$ref: "#/components/messages/transfer"}
      forwarding: {$ref: "#/components/messages/forwarding"}
  user:
    address: mcptt.feed.v1.user.{user}.{kind}.{what}
    description: Each event once more for each user whom it concerns.
    parameters:
      user: {description: "The MCPTT ID, with ~ for each dot and %XX for all but letters, digits and -_:@+"}
      kind: *kind
      what: *what
    messages: *events
  live:
    address: mcptt.feed.v1.live
    description: Every second, while the node has all of the log and has published all of it.
    messages: {live: {payload: {$ref: "#/components/schemas/live"}}}
  snapshot:
    address: mcptt.request.v1.snapshot
    messages: {request: {summary: Its body is ignored}}
  read:
    address: mcptt.request.v1.read
    messages: {request: {payload: {$ref: "#/components/schemas/read"}}}
  snapshotReply:
    address: null
    description: &inbox A request's reply subject, which must start with _INBOX.
    messages:
      part: {payload: {allOf: [{$ref: "openapi.yaml#/components/schemas/Snapshot"}, {not: {required: [error]}}]}}
      problem: &problem {payload: {$ref: "openapi.yaml#/components/schemas/Problem"}}
  readReply:
    address: null
    description: *inbox
    messages: {batch: {payload: {$ref: "#/components/schemas/batch"}}, problem: *problem}

operations:
  publish: {action: send, channel: {$ref: "#/channels/all"}}
  publishByUser: {action: send, channel: {$ref: "#/channels/user"}}
  vouch: {action: send, channel: {$ref: "#/channels/live"}}
  snapshot:
    action: receive
    channel: {$ref: "#/channels/snapshot"}
    reply: {channel: {$ref: "#/channels/snapshotReply"}}
  read:
    action: receive
    channel: {$ref: "#/channels/read"}
    reply: {channel: {$ref: "#/channels/readReply"}}

components:
  messages:
    call: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/call"}}
    floor: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/floor"}}
    emergency: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/emergency"}}
    location: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/location"}}
    presence: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/presence"}}
    alias: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/alias"}}
    transfer: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/transfer"}}
    forwarding: {contentType: application/cloudevents+json, payload: {$ref: "#/components/schemas/forwarding"}}
  schemas:
    live: {type: object, required: [cursor, time], properties: {cursor: &text {type: string}, time: {type: string, format: date-time}}}
    read: {type: object, required: [after], properties: {after: *text, user: *text, kinds: {type: array, items: *text}}}
    batch:
      type: object
      required: [events, cursor, live]
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/event"}}
        cursor: {type: string, description: What to ask with next}
        live: {type: boolean, description: "There is no newer event, and the node has all of the log"}
    event:
      oneOf:
        - $ref: "#/components/schemas/call"
        - $ref: "#/components/schemas/floor"
        - $ref: "#/components/schemas/emergency"
        - $ref: "#/components/schemas/location"
        - $ref: "#/components/schemas/presence"
        - $ref: "#/components/schemas/alias"
        - $ref: "#/components/schemas/transfer"
        - $ref: "#/components/schemas/forwarding"
    call:
      type: object
      description: A call as it now stands. changed is for hold, emergency and a new node
      required: &envelope [specversion, id, source, type, time, data]
      properties:
        specversion: &version {type: string, enum: ["1.0"]}
        id: &id {type: string, description: "The cursor. As text, ids sort in the order of their events"}
        source: &source {type: string, description: The same on every node of one log}
        time: &time {type: string, format: date-time}
        datacontenttype: *text
        type: {type: string, enum: [mcptt.call.ringing.v1, mcptt.call.answered.v1, mcptt.call.changed.v1, mcptt.call.ended.v1, mcptt.call.refused.v1]}
        data: {$ref: "openapi.yaml#/components/schemas/Call"}
    floor:
      type: object
      description: A step of floor control. A user talks from granted until freed, or until the call ends
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.floor.granted.v1, mcptt.floor.denied.v1, mcptt.floor.queued.v1, mcptt.floor.revoked.v1, mcptt.floor.freed.v1]}
        data: {type: object, required: [call, user], properties: {call: *text, user: *text, why: *text}}
    emergency:
      type: object
      description: A step of an emergency. started, refused and alerted raise the alarm that they name
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.emergency.started.v1, mcptt.emergency.ended.v1, mcptt.emergency.refused.v1, mcptt.emergency.alerted.v1, mcptt.emergency.alert-cancelled.v1, mcptt.emergency.acknowledged.v1]}
        data:
          type: object
          required: [user]
          properties: {user: *text, alarm: *text, call: *text, with: *text, organisation: *text, cause: *text, by: *text, operator: *text}
    location:
      type: object
      description: A user's report
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.location.reported.v1]}
        data: {$ref: "openapi.yaml#/components/schemas/Location"}
    presence:
      type: object
      description: A client has come, been renewed, or gone
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.presence.signed-in.v1, mcptt.presence.signed-out.v1]}
        data: {$ref: "openapi.yaml#/components/schemas/Presence"}
    alias:
      type: object
      description: A user has gained or lost a functional alias
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.alias.activated.v1, mcptt.alias.deactivated.v1]}
        data: {type: object, required: [user, alias], properties: {user: *text, alias: *text, cause: *text, by: *text}}
    transfer:
      type: object
      description: A user is told to call another, has done so, or will not
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.transfer.requested.v1, mcptt.transfer.followed.v1, mcptt.transfer.failed.v1]}
        data: {$ref: "openapi.yaml#/components/schemas/Mapping"}
    forwarding:
      type: object
      description: As for a transfer
      required: *envelope
      properties:
        specversion: *version
        id: *id
        source: *source
        time: *time
        datacontenttype: *text
        type: {type: string, enum: [mcptt.forwarding.requested.v1, mcptt.forwarding.followed.v1, mcptt.forwarding.failed.v1]}
        data: {$ref: "openapi.yaml#/components/schemas/Mapping"}
