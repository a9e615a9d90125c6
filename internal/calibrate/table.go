package calibrate

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/textfile"
)

// MaxTableBytes is the largest file of references.
const MaxTableBytes = 64 << 10

var (
	// A unit may follow a number: 4.02 mA.
	numberCell   = regexp.MustCompile(`^([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([\p{L}°%][\p{L}°%/²³]{0,7})?$`)
	spacedDigits = regexp.MustCompile(`^[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?$`)
	groupedComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}(\D|$)`)
	groupedPoint = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}\.\d{3}(\D|$)`)
	typography   = strings.NewReplacer("−", "-", "–", "-", "\u202f", " ", "\u2009", " ", "\u200b", "")

	rawHeading       = regexp.MustCompile(`(?i)raw|reading|input|current|(^|[^\p{L}])(ma|ма|ток)($|[^\p{L}])|показани|вход`)
	referenceHeading = regexp.MustCompile(`(?i)ref|value|эталон|значени|образц`)
)

// ParseNumber reads a number as a person types it, with a decimal point or comma.
func ParseNumber(text string) (float64, error) {
	text = strings.TrimSpace(typography.Replace(text))
	if spacedDigits.MatchString(text) {
		text = strings.NewReplacer(" ", "", "'", "").Replace(text)
	}
	if parts := numberCell.FindStringSubmatch(text); parts != nil {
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

// splitTable returns the rows from the first that has two numbers, and the line of words above it.
// A comma is the last separator to be tried, since it may be a decimal mark.
func splitTable(text string) (heading []string, rows []row) {
	lines := strings.Split(text, "\n")
	for _, separator := range ";\t| ," {
		heading, rows = nil, nil
		for i, line := range lines {
			cells := splitLine(line, separator)
			numbers := len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return !isNumber(cell) }))
			switch {
			case strings.Join(cells, "") == "" || strings.HasPrefix(strings.TrimSpace(line), "#"):
			case len(rows) > 0 || (numbers >= 2 && (separator != ' ' && separator != ',' || numbers == len(cells) || heading != nil && len(cells) == len(heading))):
				rows = append(rows, row{i + 1, cells})
			case isNumber(cells[0]) && len(cells) == 2 && separator != ' ' && separator != ',':
				rows = append(rows, row{i + 1, cells}) // a first row with a slip in it is not a title
			case len(cells) > 1 && (heading == nil || hasHeading(cells) || !hasHeading(heading)):
				heading = cells
			}
		}
		if len(rows) > 0 {
			break
		}
	}
	return heading, rows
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
	columns, width := [2]int{first, first + 1}, first+2
	switch {
	case reading >= 0 && reference >= 0:
		columns, width = [2]int{reading, reference}, len(heading)
	case len(heading) == width && (reading == first+1 || reference == first):
		columns = [2]int{first + 1, first}
	}
	if len(rows) > MaxPoints {
		return columns, fmt.Errorf("the table has %d rows, and the limit is %d", len(rows), MaxPoints)
	}
	for _, r := range rows {
		if len(r.cells) > width {
			return columns, fmt.Errorf("line %d has %d values where %d are expected; with decimal commas put semicolons between the values, "+
				"and with more columns head two of them reading and reference", r.line, len(r.cells)-first, width-first)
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
