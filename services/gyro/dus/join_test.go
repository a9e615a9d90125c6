package dus_test

import (
	"math"
	"testing"
	"time"

	"go.einride.tech/can"
	"pgregory.net/rapid"

	"manifold/services/gyro/dus"
)

func pdos(value float32, timeMs uint32) [3]dus.Message {
	return [3]dus.Message{
		{Kind: dus.KindRate, Node: 10, Rate: value, Heading: value},
		{Kind: dus.KindAccel, Node: 10, AccelX: value, AccelY: -value},
		{Kind: dus.KindTime, Node: 10, TimeMs: timeMs},
	}
}

func join(j *dus.Joiner, mode dus.Mode, now time.Duration, messages [3]dus.Message) (s dus.Sample, result dus.Joined) {
	for _, m := range messages {
		s, result = j.Add(m, mode, now)
	}
	return s, result
}

func TestUnitsAreConverted(t *testing.T) {
	for mode, want := range map[dus.Mode][3]float64{0: {2, 2, 2}, 0x04: {114.59156, 2, 2}, 0x08: {2, 19.6133, 2}, 0x10: {2, 2, 114.59156}} {
		s, _ := join(new(dus.Joiner), mode, 0, pdos(2, 0))
		if math.Abs(s.RateDegS-want[0])+math.Abs(s.AccelXMS2-want[1])+math.Abs(s.AccelYMS2+want[1])+math.Abs(s.HeadingDeg-want[2]) > 1e-4 {
			t.Errorf("mode %v: %+v, want %v", mode, s, want)
		}
	}
}

func TestSensorClock(t *testing.T) {
	for name, c := range map[string]struct {
		before, after uint32
		result        dus.Joined
		lost          uint32
	}{
		"next sample":              {100, 110, dus.Complete, 0},
		"jitter":                   {100, 114, dus.Complete, 0},
		"two lost":                 {100, 130, dus.Complete, 2},
		"wrap":                     {math.MaxUint32 - 5, 4, dus.Complete, 0},
		"one lost across the wrap": {math.MaxUint32 - 5, 14, dus.Complete, 1},
		"repeat":                   {100, 100, dus.Incomplete, 0},
		"restart":                  {5000, 10, dus.Restarted, 0},
		"restart after forty days": {40 * 86_400_000, 10, dus.Restarted, 0},
	} {
		var j dus.Joiner
		join(&j, 0, 0, pdos(1, c.before))
		if s, result := join(&j, 0, 30*time.Millisecond, pdos(1, c.after)); result != c.result || s.Lost != c.lost {
			t.Errorf("%s: result %d with %d lost", name, result, s.Lost)
		}
	}
}

func TestIncrementsAreSummedAcrossLostSamples(t *testing.T) {
	var j dus.Joiner
	var s dus.Sample
	for _, ms := range []uint32{10, 20, 50, 60} {
		m := pdos(10, ms)
		m[0].Heading = 0.1
		s, _ = join(&j, dus.HeadingIncrement, time.Duration(ms)*time.Millisecond, m)
	}
	if math.Abs(s.HeadingDeg-0.6) > 1e-6 {
		t.Errorf("10 °/s for 60 ms summed to %v°", s.HeadingDeg)
	}
}

func TestLostFramesNeverMixSamples(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var j dus.Joiner
		counted := -1
		for n, dropped := range append([]int{0}, rapid.SliceOf(rapid.IntRange(0, 7)).Draw(t, "dropped")...) {
			for part, m := range pdos(float32(n), uint32(n)*10) {
				if dropped&(1<<part) != 0 {
					continue
				}
				s, result := j.Add(m, 0, time.Duration(n*10+part)*time.Millisecond)
				if result != dus.Complete {
					if dropped == 0 && part == 2 {
						t.Fatalf("whole sample %d was not joined", n)
					}
					continue
				}
				counted += 1 + int(s.Lost)
				if s.RateDegS != float64(n) || s.AccelXMS2 != float64(n) || counted != n {
					t.Fatalf("sample %d is %+v, counted as %d", n, s, counted)
				}
			}
		}
	})
}

// sampleDecoder returns a function that decodes and joins one more sample.
func sampleDecoder(t testing.TB) func() {
	var j dus.Joiner
	var frames [3]can.Frame
	for i, m := range pdos(1.5, 0) {
		frames[i] = plain.Encode(m)
	}
	var ms uint32
	return func() {
		ms += 10
		frames[2].Data.UnpackBigEndian(uint64(ms) << 32)
		var result dus.Joined
		for _, f := range frames {
			m, _ := plain.Decode(f)
			_, result = j.Add(m, 0, 0)
		}
		if result != dus.Complete {
			t.Fatal("no sample")
		}
	}
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(100, sampleDecoder(t)); n != 0 {
		t.Errorf("%v allocations a sample", n)
	}
}

func BenchmarkDecodeSample(b *testing.B) {
	decode := sampleDecoder(b)
	for b.Loop() {
		decode()
	}
}
