package radio_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/adapters/service"
)

// exampleService stands for "mcptt serve".
func exampleService() (address string, stop func()) {
	dir, err := os.MkdirTemp("", "mcptt")
	check(err)
	node, err := service.Start(context.Background(), service.Options{Data: dir, SIP: "127.0.0.1:0", HTTP: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler)})
	check(err)
	return node.SIPAddress(), func() { check(errors.Join(node.Close(), os.RemoveAll(dir))) }
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// Alice makes an encrypted call to bob, whose radio answers by itself, and says something.
func Example() {
	server, stop := exampleService()
	defer stop()
	ctx := context.Background()
	kms, err := keys.NewLab("kms.example.org")
	check(err)

	bob, err := radio.Open(ctx, radio.Options{Server: server, User: "sip:bob@mcptt.example.org", Keys: kms, AutoAnswer: true})
	check(err)
	defer bob.Close()
	alice, err := radio.Open(ctx, radio.Options{Server: server, User: "sip:alice@mcptt.example.org", Keys: kms})
	check(err)
	defer alice.Close()

	call, err := alice.Call(ctx, radio.Request{To: []string{"bob"}})
	check(err)
	file := append([]byte("#!AMR-WB\n\x04"), make([]byte, 17)...) // One frame, at 6.6 kbit/s.
	check(call.Play(ctx, bytes.NewReader(file)))

	for e := range bob.Events() {
		if e.Kind == radio.Talking {
			fmt.Println(e.User, "is talking; encrypted:", e.Call.Status().Encrypted, "octets:", len(<-e.Call.Speech()))
			break
		}
	}
	// Output: sip:alice@mcptt.example.org is talking; encrypted: true octets: 18
}

func ExampleRefusal() {
	server, stop := exampleService()
	defer stop()
	carol, err := radio.Open(context.Background(), radio.Options{Server: server, User: "sip:carol@mcptt.example.org"})
	check(err)
	defer carol.Close()

	_, err = carol.Call(context.Background(), radio.Request{To: []string{"bob"}})
	if refusal, ok := errors.AsType[*radio.Refusal](err); ok {
		fmt.Println(refusal.Status, refusal.Warning)
	}
	// Output: 403 107
}

// A console answers whatever rings, and shows emergencies.
func ExampleRadio_Events() {
	server, stop := exampleService()
	defer stop()
	ctx := context.Background()
	console, err := radio.Open(ctx, radio.Options{Server: server, User: "sip:dispatch@mcptt.example.org"})
	check(err)
	defer console.Close()
	alice, err := radio.Open(ctx, radio.Options{Server: server, User: "sip:alice@mcptt.example.org"})
	check(err)
	go func() {
		defer alice.Close()
		_, err := alice.Call(ctx, radio.Request{To: []string{"dispatch"}, Emergency: true})
		check(err)
	}()

	for e := range console.Events() {
		switch e.Kind {
		case radio.Incoming:
			_ = e.Call.Answer(ctx) // The caller may have given up.
		case radio.Emergency:
			fmt.Println("emergency:", e.User)
		case radio.Ended:
			return
		}
	}
	// Output: emergency: sip:alice@mcptt.example.org
}
