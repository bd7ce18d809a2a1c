package tests

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/mcptt/mcptt/internal/outside"
)

// browser is a headless Chromium with a profile of its own. An exception in its page fails the test.
type browser struct {
	t   testing.TB
	ctx context.Context
}

func newBrowser(t testing.TB, url string) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(outside.Tool(t, "chromium")), chromedp.NoSandbox, chromedp.WindowSize(1440, 900),
		chromedp.WSURLReadTimeout(patience), chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2"))
	ctx, stopProcess := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stopTab := chromedp.NewContext(ctx, chromedp.WithErrorf(func(string, ...any) {}), chromedp.WithListener(func(event any) {
		if thrown, ok := event.(*runtime.EventExceptionThrown); ok {
			t.Errorf("the page has thrown %+v", *thrown.ExceptionDetails.Exception)
		}
	}))
	b := &browser{t, ctx}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the page says:\n" + b.text("body"))
		}
		stopTab()
		stopProcess()
	})
	must(0, chromedp.Do(ctx)) // The browser lives as long as the context of the first run.
	b.do(chromedp.Navigate(url))
	return b
}

func (b *browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	if err := chromedp.Do(ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

// eval returns the value of an expression as text, or "" while there is no page.
func (b *browser) eval(expression string) (value string) {
	value, _ = chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	return value
}

// text returns what a person can see of the elements that match.
func (b *browser) text(selector string) string {
	return b.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText).join("\n")`, selector))
}

func (b *browser) await(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		eventually(b.t, fmt.Sprintf("%q in %s", text, selector), func() bool { return strings.Contains(b.text(selector), text) })
	}
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.WaitEnabled(chromedp.CSS(selector))) // The console disables its buttons while it lags.
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// download returns how a link's file is to be saved, and its text.
func (b *browser) download(selector string) (file string) {
	b.t.Helper()
	b.eval(fmt.Sprintf(`(window.file = '', fetch(document.querySelector(%q).href).then(async r => { file = r.headers.get('Content-Disposition') + await r.text() }), 0)`, selector))
	eventually(b.t, "a download", func() bool { file = b.eval("file"); return file != "" })
	return file
}

func (b *browser) press(keys string) { b.do(chromedp.KeyEvent(keys)) }

// photograph leaves a picture in the folder that MCPTT_SCREENSHOTS names.
func (b *browser) photograph(name string) {
	if dir := os.Getenv("MCPTT_SCREENSHOTS"); dir != "" {
		png := must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))
		must(0, os.WriteFile(filepath.Join(dir, name+".png"), png, 0o600))
	}
}

// balance returns the address of a TCP proxy that gives each connection to the first of some addresses that takes it.
func balance(t testing.TB, addresses ...string) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	splice := func(client net.Conn) {
		defer client.Close()
		for _, address := range addresses {
			if server, err := net.Dial("tcp", address); err == nil {
				closing := sync.OnceFunc(func() { _, _ = client.Close(), server.Close() })
				go func() { _, _ = io.Copy(server, client); closing() }()
				_, _ = io.Copy(client, server)
				closing()
				return
			}
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go splice(client)
		}
	}()
	return listener.Addr().String()
}
