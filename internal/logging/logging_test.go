package logging

import (
	"bufio"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
)

func TestAStalledReaderCostsLinesAndNoTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		log, stop := New(writer, slog.LevelInfo, false)
		for range 2 * queueLines {
			log.Info("hello") // blocking here would deadlock the bubble
		}
		go func() { stop(); _ = writer.Close() }()
		text, _ := io.ReadAll(bufio.NewReader(reader))
		if !strings.Contains(string(text), "lines were dropped") || strings.Count(string(text), "hello") < queueLines {
			t.Fatalf("%.300s", text)
		}
	})
}
