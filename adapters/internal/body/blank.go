package body

import "bytes"

const tokenElement = "mcptt-access-token" //nolint:gosec // The name of an element.

// BlankTokens overwrites the content of every mcptt-access-token element in data, and reports
// whether there was one. It needs no structure, so it also finds those in nested messages and
// in UTF-16. The length stays, and a document stays well-formed.
func BlankTokens(data []byte) bool {
	if !names(data, tokenElement) {
		return false
	}
	text := narrow(data)
	for rest := text; len(rest) > 0; {
		_, tag, _ := bytes.Cut(rest, []byte(tokenElement))
		attributes, content, _ := bytes.Cut(tag, []byte(">"))
		if bytes.HasSuffix(attributes, []byte("/")) || !opensTag(text[:len(text)-len(tag)]) {
			rest = tag
			continue
		}
		end := endTag(content)
		blank(content[:end])
		rest = content[end:]
	}
	i := 0
	for j, c := range data {
		if c != 0 {
			if text[i] == '*' {
				data[j] = '*'
			}
			i++
		}
	}
	return true
}

// opensTag reports whether text ends with < and a name.
func opensTag(text []byte) bool {
	i := bytes.LastIndexAny(text, "<>/ \t\r\n")
	return i >= 0 && text[i] == '<'
}

// endTag returns where the token's end tag starts, or the length of content if it has none.
func endTag(content []byte) int {
	for from := 0; ; {
		found := bytes.Index(content[from:], []byte(tokenElement))
		if found < 0 {
			return len(content)
		}
		name := from + found
		if i := bytes.LastIndexAny(content[:name], "<>/ \t\r\n"); i > 0 && content[i] == '/' && content[i-1] == '<' {
			return i - 1
		}
		from = name + len(tokenElement)
	}
}

// names reports whether a name in lower case is in data, in any case and any width of character.
func names(data []byte, name string) bool { return bytes.Contains(narrow(data), []byte(name)) }

// narrow returns a copy in lower case without the zeros that UTF-16 and UTF-32 put between letters.
func narrow(data []byte) []byte {
	text := make([]byte, 0, len(data))
	for _, c := range data {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != 0 {
			text = append(text, c)
		}
	}
	return text
}

func blank(data []byte) {
	for i := range data {
		data[i] = '*'
	}
}
