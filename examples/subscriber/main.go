// Command subscriber prints every event of the feed once, from whichever node is up.
// Usage: MCPTT_TOKEN=... subscriber nats://a:4222,nats://b:4222
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/nats-io/nats.go"
)

func main() {
	conn, err := nats.Connect(os.Args[len(os.Args)-1], nats.Token(os.Getenv("MCPTT_TOKEN")), nats.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	for cursor := "0"; ; { // Or a snapshot's.
		var reply struct {
			Events       []json.RawMessage
			Cursor, Code string
		}
		m, err := conn.Request("mcptt.request.v1.read", fmt.Appendf(nil, `{"after":%q}`, cursor), 3*time.Second)
		switch {
		case err == nil && json.Unmarshal(m.Data, &reply) == nil && reply.Code == "":
			for _, event := range reply.Events {
				fmt.Printf("%s\n", event)
			}
			cursor = reply.Cursor
		case reply.Code == "cursor-gone":
			log.Fatal("the cursor is older than the log")
		default:
			time.Sleep(time.Second) // Asking again is safe.
		}
	}
}
