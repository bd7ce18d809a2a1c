package roster

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// fileOf has one user for each word, such as "ann=1": a name, and the organisation that tells versions apart.
func fileOf(t *testing.T, users string) *config.Config {
	text := "psi: {participating: 'sip:mcptt@example.org'}\nusers:\n"
	for word := range strings.FieldsSeq(users) {
		name, version, _ := strings.Cut(word, "=")
		text += fmt.Sprintf("  - {id: 'sip:%[1]s@x', identity: 'sip:%[1]s-%s@x', organisation: '%[2]s'}\n", name, version)
	}
	c, err := config.Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

type log struct{ records []*events.Record }

// do stores a change that one node makes, as bytes, and has some nodes follow it.
func (l *log) do(t *testing.T, change Change, nodes ...*Roster) error {
	changes, err := change(nodes[0])
	stored, _ := (&events.Record{Input: events.ChangeRequested{}, Events: changes}).Encode()
	record, damage := events.Decode(stored)
	if damage != nil {
		t.Fatal(damage)
	}
	l.records = append(l.records, record)
	for _, r := range nodes {
		r.Apply(uint64(len(l.records)), record)
	}
	return err
}

func (l *log) start(file *config.Config) *Roster {
	r := New(file)
	for i, record := range l.records {
		r.Apply(uint64(i+1), record)
	}
	return r
}

func (r *Roster) String() (users string) {
	for _, id := range r.IDs() {
		u := r.User(id)
		if r.UserByIdentity(u.Identity).ID != id {
			return "the wrong user has " + u.Identity
		}
		users += fmt.Sprintf(" %s=%s", id[4:len(id)-2], u.Organisation)
	}
	return strings.TrimSpace(users)
}

func TestANodeWithAnOldFileUndoesNothing(t *testing.T) {
	l, old, edited := new(log), fileOf(t, "ann=1 ben=1"), fileOf(t, "ann=2 cat=1")
	a, b := New(old), New(old)
	_ = l.do(t, Load(edited), a, b)
	a.Use(edited)
	_ = l.do(t, Load(old), b, a)
	b = l.start(old)
	if err := l.do(t, Start(true), b, a); err == nil || b.String() != "ann=2 cat=1" || !b.Withdrawn("sip:ben@x") || a.Revision() != b.Revision() {
		t.Errorf("%v: %s", err, b)
	}

	// A file that nobody has seen is an edit, and so is any file on a node that is alone.
	b = l.start(fileOf(t, "ann=3 cat=1"))
	if err := l.do(t, Start(true), b, a); err != nil || a.String() != "ann=3 cat=1" {
		t.Errorf("%v: %s", err, a)
	}
	b = l.start(old)
	if err := l.do(t, Start(false), b); err != nil || b.String() != "ann=1 ben=1" || b.Revision() != old.Revision {
		t.Errorf("%v: %s", err, b)
	}
}

func TestAFileCannotTakeAnIdentityFromTheAPI(t *testing.T) {
	l, r := new(log), New(fileOf(t, "ann=1"))
	_ = l.do(t, Set(&config.User{ID: "sip:ben@x", Identity: "sip:ann-2@x"}), r)
	if err := l.do(t, Load(fileOf(t, "ann=2")), r); !errors.Is(err, ErrConflict) || r.String() != "ann=1 ben=" {
		t.Errorf("%v: %s", err, r)
	}
}

func TestNoIDIsBothAUserAndAnAlias(t *testing.T) {
	duty := &config.User{ID: "sip:duty@x"}
	aliased, err := config.Parse("test.yaml", []byte("psi: {participating: 'sip:mcptt@example.org'}\naliases: [{id: 'sip:duty@x'}]"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Set(duty)(New(aliased)); !errors.Is(err, ErrConflict) {
		t.Errorf("a user after the alias: %v", err)
	}
	l, r := new(log), New(fileOf(t, ""))
	_ = l.do(t, Set(duty), r)
	if err := l.do(t, Load(aliased), r); !errors.Is(err, ErrConflict) || r.Alias(duty.ID) != nil {
		t.Errorf("an alias after the user: %v", err)
	}
	if _, err := Start(false)(l.start(aliased)); !errors.Is(err, ErrConflict) {
		t.Errorf("the same at a start: %v", err)
	}
	_ = l.do(t, Unset(duty.ID), r)
	if err := l.do(t, Load(aliased), r); err != nil {
		t.Errorf("once the user has gone: %v", err)
	}
}

// Whatever is done, and at whichever node, all have the same users and the same revision.
func TestNodesAgree(t *testing.T) {
	for seed := range uint64(50) {
		dice, l, first := rand.New(rand.NewPCG(seed, 0)), new(log), fileOf(t, "u0=0 u1=0")
		nodes := []*Roster{New(first), New(first)}
		for step := range 30 {
			nodes[0], nodes[1] = nodes[step%2], nodes[1-step%2]
			name := fmt.Sprint("u", dice.IntN(4))
			id, file := "sip:"+name+"@x", fileOf(t, fmt.Sprintf("%s=%d u%d=0", name, dice.IntN(3), 4+dice.IntN(2)))
			changes := []Change{Load(file), Set(file.User(id)), Unset(id), Disable(id, true), Disable(id, false)}
			which := dice.IntN(len(changes))
			if _ = l.do(t, changes[which], nodes...); which == 0 {
				nodes[0].Use(file)
			}
			if again := l.start(first); nodes[0].String() != nodes[1].String() || nodes[0].Revision() != nodes[1].Revision() || again.Revision() != nodes[0].Revision() {
				t.Fatalf("seed %d, step %d: %s (%s), and %s (%s)", seed, step, nodes[0], nodes[0].Revision(), nodes[1], nodes[1].Revision())
			}
		}
	}
}
