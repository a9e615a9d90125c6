package recording

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"manifold/internal/bus"
	"manifold/internal/display"
)

// What common spreadsheets can hold.
const (
	sheetColumns = 16384
	sheetRows    = 1 << 20
	sheetDigits  = 15
)

// messages is Records, decoded. One that cannot be is noted and left out.
func (r *Reader) messages(ctx context.Context, filter Filter) iter.Seq2[*Record, proto.Message] {
	return func(yield func(*Record, proto.Message) bool) {
		for record := range r.Records(ctx, filter) {
			if message, err := record.Message(); err != nil {
				r.Note("%v", err)
			} else if !yield(record, message) {
				return
			}
		}
	}
}

// WriteText writes a line for each record, as a tap would have, and counts them.
func WriteText(ctx context.Context, r *Reader, out io.Writer, filter Filter) (count int, err error) {
	for record, message := range r.messages(ctx, filter) {
		line := record.Wall.Format("2006-01-02 15:04:05.000") + " " + record.Subject + "  " + display.Line(message)
		if _, err := fmt.Fprintln(out, display.Harmless(line)); err != nil {
			return count, err
		}
		count++
	}
	return count, ctx.Err()
}

// WriteJSON writes a line of {"subject", "time", "data"} for each record, and counts them.
func WriteJSON(ctx context.Context, r *Reader, out io.Writer, filter Filter) (count int, err error) {
	for record, message := range r.messages(ctx, filter) {
		line, err := bus.JSON(record.Subject, record.Wall, message)
		if err == nil {
			_, err = out.Write(append(line, '\n'))
		}
		if err != nil {
			return count, err
		}
		count++
	}
	return count, ctx.Err()
}

// Dialect is a way of writing CSV.
type Dialect struct {
	separator rune
	decimal   string
	// formula finds where a spreadsheet would start one: at the start of a cell,
	// or of what it takes for a cell if it is set to another separator.
	formula *regexp.Regexp
}

const formulaStart = `([\s\p{Z}"]*[-=+@＝＋－＠])`

// The dialects. Spreadsheets set to Russian, and to most of Europe, expect Semicolon.
var (
	Comma     = Dialect{',', ".", regexp.MustCompile(`(^|[;\t\r\n])` + formulaStart)}
	Semicolon = Dialect{';', ",", regexp.MustCompile(`(^|[,\t\r\n])` + formulaStart)}
)

func (d Dialect) text(text string) string {
	return d.formula.ReplaceAllString(display.Harmless(strings.ToValidUTF8(text, "?")), "$1'$2")
}

func (d Dialect) float(value float64, bits int) string {
	text := strconv.FormatFloat(value, 'g', -1, bits)
	if strings.HasSuffix(text, "Inf") {
		return d.text(text)
	}
	return strings.Replace(text, ".", d.decimal, 1)
}

func (d Dialect) cell(l leaf) string {
	switch v := l.value.Interface().(type) {
	case string:
		return d.text(v)
	case []byte:
		return fmt.Sprintf("%#x", v)
	case float32:
		return d.float(float64(v), 32)
	case float64:
		return d.float(v, 64)
	case protoreflect.EnumNumber:
		return d.text(display.Enum(l.field.Enum(), v))
	}
	text := l.value.String()
	if len(strings.TrimPrefix(text, "-")) > sheetDigits {
		return "'" + text // as a number, a fault vector would lose its low bits
	}
	return text
}

// Write writes a row for each record and a column for each field, and counts
// the records. A missing reading is an empty cell. It reads the recording twice.
func (d Dialect) Write(ctx context.Context, r *Reader, out io.Writer, filter Filter) (count int, err error) {
	titles := []string{"time_utc", "elapsed_s", "subject"}
	columns := map[string]int{}
	var first, last time.Duration
	for record, message := range r.messages(ctx, filter) {
		first, last = cmp.Or(first, record.At), record.At
		flatten(message.ProtoReflect(), "", func(path string, _ leaf) {
			if columns[path] == 0 {
				columns[path], titles = len(titles), append(titles, d.text(path))
			}
		})
		if len(titles) > sheetColumns {
			return 0, fmt.Errorf("these records have more fields than a spreadsheet's %d columns; name fewer subjects", sheetColumns)
		}
	}
	// The mark makes Excel read UTF-8.
	if _, err := io.WriteString(out, "\ufeff"); err != nil {
		return 0, err
	}
	sheet := csv.NewWriter(out)
	sheet.Comma, sheet.UseCRLF = d.separator, true
	if err := sheet.Write(titles); err != nil {
		return 0, err
	}
	row := make([]string, len(titles))
	filter.Until = cmp.Or(last, -1) // what is recorded meanwhile may have other fields
	for record, message := range r.messages(ctx, filter) {
		clear(row)
		row[0] = record.Wall.UTC().Format("2006-01-02 15:04:05" + d.decimal + "000")
		row[1] = strings.Replace(strconv.FormatFloat((record.At-first).Seconds(), 'f', 6, 64), ".", d.decimal, 1)
		row[2] = d.text(record.Subject)
		flatten(message.ProtoReflect(), "", func(path string, l leaf) {
			if column, ok := columns[path]; ok {
				row[column] = d.cell(l)
			}
		})
		if err := sheet.Write(row); err != nil {
			return count, err
		}
		if count++; count == sheetRows {
			r.Note("a spreadsheet shows only the first %d rows; name fewer subjects or a shorter time", sheetRows)
		}
	}
	sheet.Flush()
	return count, cmp.Or(sheet.Error(), ctx.Err())
}
