package outside

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// CheckSIP fails the test unless tshark reads each message as SIP, with no warning and nothing malformed.
func CheckSIP(tb testing.TB, messages [][]byte) {
	tb.Helper()
	decode(tb, messages, "5060", "sip", "sip")
}

// CheckFloor is [CheckSIP] for the messages of TS 24.380. Of those for a pre-established session, tshark knows only the envelope.
func CheckFloor(tb testing.TB, messages [][]byte) {
	tb.Helper()
	decode(tb, messages, "5002", "rtcp", `rtcp.length_check == 1 && (rtcp.app.name == "MCPC" || rtcp.mcptt.fld_id)`)
}

// CheckSpeech is [CheckSIP] for RTP packets of payload type 99 that hold AMR-WB.
func CheckSpeech(tb testing.TB, packets [][]byte, octetAligned bool) {
	tb.Helper()
	packing := map[bool]string{true: "RFC 3267 octet aligned", false: "RFC 3267 BW-efficient"}[octetAligned]
	decode(tb, packets, "5000", "rtp", "amr.wb.toc.ft", "-d", "rtp.pt==99,amr", "-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:"+packing)
}

func decode(tb testing.TB, messages [][]byte, port, protocol, understood string, options ...string) {
	tb.Helper()
	tshark, text2pcap := Tool(tb, "tshark"), Tool(tb, "text2pcap")
	if len(messages) == 0 {
		tb.Skip("no messages to judge")
	}
	var dump bytes.Buffer
	for _, m := range messages {
		for offset := 0; offset < len(m); offset += 16 {
			fmt.Fprintf(&dump, "%06x % x\n", offset, m[offset:min(offset+16, len(m))])
		}
	}
	capture := filepath.Join(tb.TempDir(), "sent.pcap")
	run(tb, &dump, text2pcap, "-q", "-u", port+","+port, "-", capture)

	// 0x600000 is the severity of a warning.
	sound := understood + " && !_ws.malformed && !(_ws.expert.severity >= 0x600000)"
	read := func(args ...string) string {
		return run(tb, nil, tshark, slices.Concat([]string{"-n", "-r", capture, "-d", "udp.port==" + port + "," + protocol}, options, args)...)
	}
	if frames := strings.Fields(read("-Y", sound, "-T", "fields", "-e", "frame.number")); len(frames) != len(messages) {
		tb.Errorf("tshark finds %d of %d messages sound. The others:\n%s", len(frames), len(messages), read("-Y", "!("+sound+")", "-O", protocol))
	}
}

var document = regexp.MustCompile(`(?s)\+xml\r\n(?:[^\r]+\r\n)*\r\n(.*?)(?:\r\n--|$)`)

// CheckBodies is [CheckXML] on every XML body part of some SIP messages.
func CheckBodies(tb testing.TB, messages [][]byte) {
	tb.Helper()
	var documents [][]byte
	for _, m := range messages {
		for _, match := range document.FindAllSubmatch(m, -1) {
			if len(match[1]) > 0 {
				documents = append(documents, match[1])
			}
		}
	}
	if len(documents) == 0 && len(messages) > 0 {
		tb.Fatal("no message has an XML body")
	}
	CheckXML(tb, documents)
}

// CheckXML fails the test unless xmllint finds each document valid against the schemas of 3GPP and the IETF.
func CheckXML(tb testing.TB, documents [][]byte) {
	tb.Helper()
	xmllint, schema := Tool(tb, "xmllint"), Reference(tb, "schemas/all.xsd")
	if len(documents) == 0 {
		tb.Skip("no documents to judge")
	}
	args, dir := []string{"--nonet", "--noout", "--quiet", "--schema", schema}, tb.TempDir()
	for i, d := range documents {
		path := filepath.Join(dir, fmt.Sprint(i, ".xml"))
		if err := os.WriteFile(path, d, 0o600); err != nil {
			tb.Fatal(err)
		}
		args = append(args, path)
	}
	run(tb, nil, xmllint, args...)
}

func run(tb testing.TB, input *bytes.Buffer, tool string, args ...string) string {
	tb.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), tool, args...) //nolint:gosec // A tool that the test names.
	cmd.Stderr = &complaints
	if input != nil {
		cmd.Stdin = input
	}
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("%s: %v\n%s", filepath.Base(tool), err, &complaints)
	}
	return string(out)
}
