package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/charset"
)

const (
	remarksMax = 20 // Of errors, and of warnings. One slip in a generated file would otherwise make thousands.

	// nodesMax stops a file whose anchors multiply, and mergesMax one whose merges go round.
	nodesMax  = 50_000_000
	mergesMax = 8
)

// reader walks the YAML's nodes, because only they know their line.
type reader struct {
	file             string
	errors, warnings remarks
	visited          int
}

type remarks struct {
	lines []string
	more  int
}

func (r *remarks) add(file string, line int, format string, args ...any) {
	if len(r.lines) == remarksMax {
		r.more++
		return
	}
	r.lines = append(r.lines, fmt.Sprintf("%s:%d: ", file, line)+fmt.Sprintf(format, args...))
}

func (r *remarks) all() []string {
	if r.more > 0 {
		return append(r.lines, fmt.Sprintf("and %d more", r.more))
	}
	return r.lines
}

func (r *reader) fail(n *yaml.Node, format string, args ...any) {
	r.errors.add(r.file, n.Line, format, args...)
}

func (r *reader) warn(n *yaml.Node, format string, args ...any) {
	r.warnings.add(r.file, n.Line, format, args...)
}

var (
	syntaxError   = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)'`)
	secretKey     = regexp.MustCompile(`^(?:password|token|cluster-secret)(?:$|[^\w-])`)
)

var errEmpty = errors.New("there is no document")

// document returns the file's one document.
func document(file string, data []byte) (*yaml.Node, error) {
	text, err := charset.Decode(data, "")
	if err != nil {
		return nil, fmt.Errorf("%s:1: %w", file, err)
	}
	decoder := yaml.NewDecoder(strings.NewReader(strings.TrimRight(text, "\x00\x1a")))
	var first, second yaml.Node
	if err = decoder.Decode(&first); errors.Is(err, io.EOF) {
		return nil, errEmpty
	}
	if err == nil {
		if err = decoder.Decode(&second); errors.Is(err, io.EOF) || err == nil && isNull(second.Content[0]) {
			return first.Content[0], nil
		}
	}
	if err == nil {
		return nil, fmt.Errorf("%s:%d: a second document starts here", file, second.Line)
	}
	return nil, explain(file, text, err)
}

// explain gives a syntax error its line.
func explain(file, text string, err error) error {
	line, cause := 1, err.Error()
	if match := unknownAnchor.FindStringSubmatch(cause); match != nil { // Its name may be a password.
		before, _, _ := strings.Cut(text, "*"+match[1])
		return fmt.Errorf("%s:%d: no anchor has this name; text that starts with * needs quotes", file, 1+strings.Count(before, "\n"))
	}
	if match := syntaxError.FindStringSubmatch(cause); match != nil {
		cause = cause[len(match[0]):]
		line, _ = strconv.Atoi(match[1]) // The library leaves it out for the first line, and for a bad character.
	}
	for i, row := range strings.Split(text, "\n") {
		if indent := row[:len(row)-len(strings.TrimLeft(row, " \t\u00a0"))]; i+1 >= line && strings.Trim(indent, " ") != "" {
			return fmt.Errorf("%s:%d: indent with plain spaces, not tabs or no-break spaces", file, i+1)
		}
		if line == 0 && strings.ContainsFunc(row, func(c rune) bool { return c < ' ' && c != '\t' && c != '\r' }) {
			line = i + 1
		}
	}
	return fmt.Errorf("%s:%d: %s", file, max(line, 1), cause)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// resolve follows an alias. It returns nil for a value that is left empty.
func (r *reader) resolve(n *yaml.Node) *yaml.Node {
	if r.visited++; r.visited == nodesMax {
		r.fail(n, "the file's anchors expand to more than %d values", nodesMax)
	}
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if isNull(n) || r.visited >= nodesMax {
		return nil
	}
	return n
}

// keys says how to read each key of a mapping.
type keys map[string]func(*yaml.Node)

// mapping reads a mapping, and returns the values that it has.
func (r *reader) mapping(n *yaml.Node, known keys) map[string]*yaml.Node {
	given := map[string]*yaml.Node{}
	r.merge(n, known, given, 0)
	return given
}

// peek returns one value of a mapping, merged or not, or nil. What is wrong with the mapping is left for its reading to say.
func peek(n *yaml.Node, key string) *yaml.Node {
	return new(reader).mapping(n, keys{key: func(*yaml.Node) {}})[key]
}

func (r *reader) merge(n *yaml.Node, known keys, given map[string]*yaml.Node, depth int) {
	if n.Kind != yaml.MappingNode || depth > mergesMax {
		r.fail(n, "expected keys and values, such as %q", slices.Min(slices.Collect(maps.Keys(known)))+": ...")
		return
	}
	var merges []*yaml.Node
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], r.resolve(n.Content[i+1])
		_, repeated := given[key.Value]
		switch read := known[key.Value]; {
		case key.Value == "<<" && value != nil:
			merges = append(merges, value)
		case read == nil && mayBeSecret(n.Content[:i+1]):
			r.fail(key, "unknown key, in or beside a secret; that needs a space after its key's colon, and quotes if it has a comma")
		case read == nil:
			r.fail(key, "unknown key %q%s", key.Value, nearest(key.Value, slices.Sorted(maps.Keys(known))))
		case repeated && depth == 0:
			r.fail(key, "%q is set twice", key.Value)
		case !repeated:
			if given[key.Value] = value; value != nil {
				read(value)
			}
		}
	}
	for _, value := range merges {
		r.each(value, func(other *yaml.Node) { r.merge(other, known, given, depth+1) })
	}
}

// mayBeSecret reports whether the last of a mapping's keys so far may be a piece of a secret, which no error may quote.
func mayBeSecret(content []*yaml.Node) bool {
	last := content[len(content)-1]
	for i := 0; i < len(content); i += 2 {
		if key := content[i]; key.Line == last.Line && secretKey.MatchString(key.Value) && (key != last || strings.ContainsAny(key.Value, ":= ")) {
			return true
		}
	}
	return false
}

// each reads the items of a list. One value counts as a list of one.
func (r *reader) each(n *yaml.Node, read func(*yaml.Node)) {
	if n.Kind != yaml.SequenceNode {
		read(n)
		return
	}
	for _, item := range n.Content {
		if item = r.resolve(item); item != nil {
			read(item)
		}
	}
}

func nearest(word string, valid []string) string {
	word = strings.ToLower(fmt.Sprintf("%.100s", word))
	best := slices.MinFunc(valid, func(a, b string) int {
		return levenshtein.ComputeDistance(word, strings.ToLower(a)) - levenshtein.ComputeDistance(word, strings.ToLower(b))
	})
	return fmt.Sprintf("; the nearest is %q", best)
}

// scalar returns the reader of a single value, which parse turns into what is stored at to.
func scalar[T any](r *reader, to *T, parse func(string) (T, error)) func(*yaml.Node) {
	return func(n *yaml.Node) {
		if n.Kind != yaml.ScalarNode {
			r.fail(n, "expected a single value")
			return
		}
		var err error
		if *to, err = parse(strings.TrimSpace(n.Value)); err != nil {
			r.fail(n, "%v", err)
		}
	}
}

// list is scalar for a list of values.
func list[S ~[]T, T any](r *reader, to *S, parse func(string) (T, error)) func(*yaml.Node) {
	return func(n *yaml.Node) {
		var item T
		read := scalar(r, &item, parse)
		r.each(n, func(n *yaml.Node) {
			read(n)
			*to = append(*to, item)
		})
	}
}
