package eventlog

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ackTimeout is how long an append waits for an answer before it is repeated. A repeat is harmless.
const ackTimeout = time.Second

var errNotSent = errors.New("not sent")

// publisher sends conditional messages and pairs them with their answers. The
// library's Publish repeats a message unasked, which hides whether it may have
// been stored, and spends a context, a timer and a JSON decoder on each.
type publisher struct {
	conn     *nats.Conn
	inbox    string // The prefix of our reply subjects.
	answers  *nats.Subscription
	requests sync.Pool
	timeout  time.Duration
	echo     echo // Nobody listens to it in a cluster.

	sending sync.RWMutex // Held for reading while a message is handed to the connection.
	life    uint64       // How often the server has been stopped.

	mu      sync.Mutex
	serial  uint64
	waiting map[string]*request // By reply subject.
}

// request is what one message needs, kept for the next.
type request struct {
	msg      nats.Msg
	expected [1]string
	answer   chan *nats.Msg
	timeout  *time.Timer
}

func newRequest() any {
	r := &request{answer: make(chan *nats.Msg, 1), timeout: time.NewTimer(ackTimeout)}
	r.msg.Header = nats.Header{jetstream.ExpectedLastSubjSeqHeader: r.expected[:]}
	return r
}

func newPublisher(conn *nats.Conn) (p *publisher, err error) {
	p = &publisher{conn: conn, inbox: conn.NewInbox() + ".", timeout: ackTimeout, waiting: map[string]*request{}}
	p.requests.New = newRequest
	p.answers, err = conn.Subscribe(p.inbox+"*", p.deliver)
	return p, err
}

func (p *publisher) close() {
	_ = p.answers.Unsubscribe() // It fails only if the subscription has already ended.
}

// publish sends data once, to be stored if last is the subject's last sequence.
// It returns the server's answer, and the life of the server that was addressed.
// Of its errors, only nats.ErrMaxPayload and errNotSent mean that nothing left.
func (p *publisher) publish(ctx context.Context, subject string, last uint64, data []byte) (answer *nats.Msg, life uint64, err error) {
	r := p.expect(subject, data)
	defer p.release(r)
	r.expected[0] = strconv.FormatUint(last, 10)

	p.sending.RLock()
	life, err = p.life, p.conn.PublishMsg(&r.msg)
	p.sending.RUnlock()
	switch {
	case errors.Is(err, nats.ErrConnectionClosed), errors.Is(err, nats.ErrConnectionDraining), errors.Is(err, nats.ErrReconnectBufExceeded):
		return nil, life, errNotSent
	case err != nil:
		return nil, life, err
	}

	r.timeout.Reset(p.timeout)
	select {
	case answer = <-r.answer:
		return answer, life, nil
	case <-r.timeout.C:
		return nil, life, nats.ErrTimeout
	case <-ctx.Done():
		return nil, life, ctx.Err()
	}
}

// expect returns a request with a reply subject that was never used before.
func (p *publisher) expect(subject string, data []byte) *request {
	r := p.requests.Get().(*request)
	r.msg.Subject, r.msg.Data = subject, data
	var digits [16]byte
	p.mu.Lock()
	defer p.mu.Unlock()
	p.serial++
	r.msg.Reply = p.inbox + string(strconv.AppendUint(digits[:0], p.serial, 36))
	p.waiting[r.msg.Reply] = r
	return r
}

func (p *publisher) deliver(answer *nats.Msg) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r := p.waiting[answer.Subject]; r != nil {
		delete(p.waiting, answer.Subject)
		if sequence := storedAt(answer); sequence > 0 { // Here the answers are still in the log's order.
			p.echo.tell(Entry{Aggregate: strings.TrimPrefix(r.msg.Subject, subjectPrefix), Sequence: sequence, Data: r.msg.Data})
		}
		r.answer <- answer
	}
}

func (p *publisher) release(r *request) {
	p.mu.Lock()
	delete(p.waiting, r.msg.Reply)
	p.mu.Unlock()
	select {
	case <-r.answer: // It came too late, and must not pass for the next message's.
	default:
	}
	r.timeout.Stop()
	r.msg.Data = nil
	p.requests.Put(r)
}

func (p *publisher) nextLife() {
	p.sending.Lock()
	defer p.sending.Unlock()
	p.life++
}

// outlived reports whether the server has been stopped since the given life.
func (p *publisher) outlived(life uint64) bool {
	p.sending.RLock()
	defer p.sending.RUnlock()
	return p.life > life
}
