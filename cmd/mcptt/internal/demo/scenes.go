package demo

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/radio"
)

type scene struct {
	title string
	play  func(ctx context.Context, c crew, round int) error
}

var scenes = []scene{
	{"control makes a private call to engine5", func(ctx context.Context, c crew, round int) error {
		if err := c.move(ctx, round); err != nil {
			return err
		}
		if err := c.callAndSay(ctx, "control", radio.Request{To: []string{"engine5"}}); err != nil {
			return err
		}
		return c.say(ctx, "engine5", "control")
	}},
	{"engine7 calls whichever holder of the alias medic answers first", func(ctx context.Context, c crew, _ int) error {
		if err := cmp.Or(c["medic1"].Activate(ctx, "medic"), c["medic2"].Activate(ctx, "medic")); err != nil {
			return err
		}
		return c.callAndSay(ctx, "engine7", radio.Request{To: []string{"medic"}, ToAlias: true, Type: radio.FirstToAnswer})
	}},
	{"control listens to medic2, whose radio shows nothing", func(ctx context.Context, c crew, _ int) error {
		_, err := c["control"].Call(ctx, radio.Request{To: []string{"medic2"}, Type: radio.Listen})
		pause(ctx, 1500*time.Millisecond)
		return err
	}},
	{"engine5 makes an emergency call to control, with an alert", func(ctx context.Context, c crew, _ int) error {
		err := c.callAndSay(ctx, "engine5", radio.Request{To: []string{"control"}, Alert: true})
		if err == nil {
			err = c.say(ctx, "control", "engine5")
		}
		return cmp.Or(err, c["engine5"].EndEmergency(ctx))
	}},
	{"engine7 calls control, who transfers the call to medic1", func(ctx context.Context, c crew, _ int) error {
		if _, err := c["engine7"].Call(ctx, radio.Request{To: []string{"control"}}); err != nil {
			return err
		}
		call, err := c.with(ctx, "control", "engine7")
		if err == nil {
			err = call.Transfer(ctx, "medic1", false)
		}
		if err != nil {
			return err
		}
		return c.say(ctx, "medic1", "engine7")
	}},
	{"medic1 calls the chief, whose calls are forwarded to control", func(ctx context.Context, c crew, _ int) error {
		return c.callAndSay(ctx, "medic1", radio.Request{To: []string{"chief"}})
	}},
}

// move has each unit go a little way round its station.
func (c crew) move(ctx context.Context, round int) error {
	for name, at := range stations {
		if err := c[name].Locate(ctx, at[0]+math.Sin(float64(round))/500, at[1]+math.Cos(float64(round))/300); err != nil {
			return err
		}
	}
	return nil
}

func (c crew) callAndSay(ctx context.Context, name string, request radio.Request) error {
	request.Talk = true
	call, err := c[name].Call(ctx, request)
	if err != nil {
		return err
	}
	return call.Play(ctx, bytes.NewReader(speech))
}

func (c crew) say(ctx context.Context, name, peer string) error {
	call, err := c.with(ctx, name, peer)
	if err != nil {
		return err
	}
	return call.Play(ctx, bytes.NewReader(speech))
}

func userName(id string) string {
	return strings.TrimSuffix(strings.TrimPrefix(id, "sip:"), "@mcptt.example.org")
}
