package calibrate

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"manifold/internal/textfile"
)

// MaxTableBytes is the largest file of references.
const MaxTableBytes = 64 << 10

var (
	// A unit may follow a number, 4.02 mA, unless it looks like mistyped digits or a multiplier: 1OO, 2k.
	numberCell    = regexp.MustCompile(`^([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([\p{L}°%][\p{L}°%/²³]{0,7})?$`)
	mistypedDigit = regexp.MustCompile(`\d[OoОоlIЗзeEkKкКM]+$`)
	spacedDigits  = regexp.MustCompile(`^[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?$`)
	groupedComma  = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}(\D|$)`)
	groupedPoint  = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}\.\d{3}(\D|$)`)
	bothMarks     = regexp.MustCompile(`^[-+]?\d{1,3}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+$`)
	ignoredLine   = regexp.MustCompile("^\\s*(#|```|[-|: ]+$)")
	// A spreadsheet's #DIV/0! is a missing value, not a comment.
	errorCell  = regexp.MustCompile(`^#(#{2,}|[\p{Lu}/0]+[!?]|N/A|Н/Д)$`)
	typography = strings.NewReplacer("−", "-", "–", "-", "\u202f", " ", "\u2009", " ", "\u200b", "")

	rawHeading       = regexp.MustCompile(`(?i)raw|reading|input|current|(^|[^\p{L}])(ma|ма|ток)($|[^\p{L}])|показани|вход`)
	referenceHeading = regexp.MustCompile(`(?i)ref|value|эталон|значени|образц`)
)

// ParseNumber reads a number as a person types it, with a decimal point or comma.
func ParseNumber(text string) (float64, error) {
	text = strings.TrimSpace(typography.Replace(width.Fold.String(text)))
	if bothMarks.MatchString(text) {
		text = strings.ReplaceAll(text, string(text[strings.IndexAny(text, ".,")]), "")
	}
	if spacedDigits.MatchString(text) {
		text = strings.NewReplacer(" ", "", "'", "").Replace(text)
	}
	if parts := numberCell.FindStringSubmatch(text); parts != nil && !mistypedDigit.MatchString(text) {
		if value, err := strconv.ParseFloat(strings.Replace(parts[1], ",", ".", 1), 64); err == nil && allFinite(value) {
			return value, nil
		}
	}
	return 0, fmt.Errorf("%.30q is not a number; write digits, with one point or comma for decimals", text)
}

type row struct {
	line  int
	cells []string
}

// ParseTable reads a column of raw readings and a column of references, as a spreadsheet
// or a person saves them. The readings come first, unless a heading says otherwise.
func ParseTable(raw []byte) ([]Point, error) {
	if len(raw) > MaxTableBytes {
		return nil, fmt.Errorf("the table is larger than the limit of %d KiB; is it the right file?", MaxTableBytes>>10)
	}
	if strings.HasPrefix(string(raw), "PK\x03\x04") {
		return nil, errors.New("this is a workbook; save the sheet as CSV")
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, err
	}
	heading, rows := splitTable(text)
	if len(rows) == 0 {
		return nil, errors.New("there are no rows of numbers; write a reading and its reference on each line, as in 4.02;0")
	}
	columns, err := chooseColumns(heading, rows)
	if err != nil {
		return nil, err
	}
	var points []Point
	for _, r := range rows {
		var pair [2]float64
		for i, column := range columns {
			if pair[i], err = ParseNumber(r.cells[column]); err != nil {
				return nil, fmt.Errorf("line %d: %w", r.line, err)
			}
		}
		points = append(points, Point{pair[0], pair[1]})
	}
	return points, checkDecimalMarks(rows, columns)
}

func isNumber(cell string) bool {
	_, err := ParseNumber(cell)
	return err == nil
}

func countNumbers(cells []string) int {
	return len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return !isNumber(cell) }))
}

// splitTable returns the rows of data, and the line of words above them. A comma
// is the last separator to be tried, since it may be a decimal mark.
func splitTable(text string) (heading []string, rows []row) {
	for _, separator := range ";\t| ," {
		rows = nil
		for i, line := range strings.Split(text, "\n") {
			if cells := splitLine(line, separator); len(cells) > 0 && (!ignoredLine.MatchString(line) || errorCell.MatchString(cells[0])) {
				rows = append(rows, row{i + 1, cells})
			}
		}
		first := slices.IndexFunc(rows, func(r row) bool {
			// Spaces and commas also occur in a title.
			return countNumbers(r.cells) >= 2 && (countNumbers(r.cells) == len(r.cells) || !strings.ContainsRune(" ,", separator))
		})
		if first < 0 && separator == ',' {
			first = slices.IndexFunc(rows, func(r row) bool { return countNumbers(r.cells) >= 2 })
		}
		if first < 0 {
			continue
		}
		// A first row with a slip in it is not a title.
		for first > 0 && countNumbers(rows[first-1].cells) > 0 {
			first--
		}
		for _, r := range rows[:first] {
			if len(r.cells) > 1 && (hasHeading(r.cells) || !hasHeading(heading)) {
				heading = r.cells
			}
		}
		return heading, rows[first:]
	}
	return nil, nil
}

func hasHeading(cells []string) bool {
	return slices.ContainsFunc(cells, referenceHeading.MatchString)
}

func splitLine(line string, separator rune) []string {
	if separator == ' ' {
		if strings.Contains(line, ", ") || strings.Contains(line, " ,") {
			return []string{line}
		}
		return strings.Fields(line)
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
	cells, _ := reader.Read()
	for i := range cells {
		cells[i] = strings.Trim(cells[i], ` "'=`)
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// chooseColumns returns the column of readings and that of references.
func chooseColumns(heading []string, rows []row) (columns [2]int, err error) {
	reference := slices.IndexFunc(heading, func(cell string) bool { return referenceHeading.MatchString(cell) && !rawHeading.MatchString(cell) })
	reading := slices.IndexFunc(heading, rawHeading.MatchString)
	first := slices.IndexFunc(rows[0].cells, func(cell string) bool { return cell != "" })
	columns, most := [2]int{first, first + 1}, first+2
	switch {
	case reading >= 0 && reference >= 0:
		columns, most = [2]int{reading, reference}, len(heading)
	case len(heading) == most && (reading == first+1 || reference == first):
		columns = [2]int{first + 1, first}
	}
	if len(rows) > MaxPoints {
		return columns, fmt.Errorf("the table has %d rows, and the limit is %d", len(rows), MaxPoints)
	}
	for _, r := range rows {
		if len(r.cells) > most {
			return columns, fmt.Errorf("line %d has %d values where %d are expected; with decimal commas put semicolons between the values, "+
				"and with more columns head two of them reading and reference", r.line, len(r.cells)-first, most-first)
		}
		if len(r.cells) <= max(columns[0], columns[1]) {
			return columns, fmt.Errorf("line %d lacks its reading or its reference; complete it, or start it with #", r.line)
		}
	}
	return columns, nil
}

// checkDecimalMarks refuses 1,250 unless another number shows that the comma is the decimal mark, and 1.250 if one does.
func checkDecimalMarks(rows []row, columns [2]int) error {
	var doubtfulComma, doubtfulPoint error
	commaIsDecimal := false
	for _, r := range rows {
		for _, column := range columns {
			doubt := fmt.Errorf("line %d: %s may have a decimal mark or a thousands mark; write it with another number of decimals, or with no mark", r.line, r.cells[column])
			switch cell := r.cells[column]; {
			case bothMarks.MatchString(cell):
				commaIsDecimal = commaIsDecimal || strings.LastIndex(cell, ",") > strings.LastIndex(cell, ".")
			case groupedComma.MatchString(cell):
				doubtfulComma = doubt
			case groupedPoint.MatchString(cell):
				doubtfulPoint = doubt
			case strings.Contains(cell, ","):
				commaIsDecimal = true
			}
		}
	}
	if commaIsDecimal {
		return doubtfulPoint
	}
	return doubtfulComma
}
