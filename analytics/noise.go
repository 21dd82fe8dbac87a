package analytics

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/big"
	"math/bits"
)

// The range of the parameter epsilon. Within it, the sampler's integers fit 64 bits.
const minEpsilon, maxEpsilon Epsilon = epsilonOne / 1000, epsilonOne * 1000

func parseEpsilon(s string) (Epsilon, error) {
	e, ok := millionths(s)
	if !ok || e < minEpsilon || e > maxEpsilon {
		return 0, fmt.Errorf("give a decimal from %s to %s with at most six places, such as 0.5, or leave it out for no noise", minEpsilon, maxEpsilon)
	}
	return e, nil
}

// promise tells a person what this epsilon means for them.
func (e Epsilon) promise() string {
	s := fmt.Sprintf("Every number has random noise, which limits what one run can reveal about your data (differential privacy, epsilon %s).", e)
	if e > 5*epsilonOne {
		s += " An epsilon this large gives little protection."
	}
	return s
}

// A scale is the fraction t/s. Noise of that scale is the integer x with
// probability proportional to exp(−|x|·s/t): the discrete Laplace distribution.
type scale struct{ t, s int64 }

// scale is the noise that costs some tenths of e, when added to each of a list of
// integers that one person can move by at most sensitivity in all.
func (e Epsilon) scale(sensitivity, tenths int) scale {
	return scale{int64(sensitivity) * 10 * epsilonOne, int64(tenths) * int64(e)}
}

func (b scale) roundedUp() int64 { return (b.t + b.s - 1) / b.s }

// floor is a value that noise alone reaches in any of n draws less than one time
// in five. One draw reaches x with probability under exp(−x/b), and 0.7 > ln 2.
func (b scale) floor(n int) int64 {
	return scale{b.t * 7 * int64(bits.Len(uint(5*n))), b.s * 10}.roundedUp()
}

// noise samples exactly, by algorithms 1 and 2 of Canonne, Kamath and Steinke,
// "The Discrete Gaussian for Differential Privacy" (2020). Floating point would
// leave gaps in the distribution that give the true value away.
type noise struct {
	rand io.Reader
	err  error // once it is set, the draws are worthless and nothing may be released
}

func newNoise(r io.Reader) *noise {
	if r == nil {
		return &noise{err: errors.New("epsilon needs a source of randomness")}
	}
	return &noise{rand: bufio.NewReader(r)}
}

func (n *noise) laplace(b scale) int64 {
	for n.err == nil {
		// u + t·v is geometric with ratio exp(−1/t), so its quotient by s has ratio exp(−s/t).
		u, v := n.below(b.t), int64(0)
		if !n.expMinus(u, b.t) {
			continue
		}
		for n.expMinus(1, 1) {
			v++
		}
		x := (u + b.t*v) / b.s
		if n.below(2) == 0 {
			return x
		} else if x != 0 { // or zero would be drawn with both signs
			return -x
		}
	}
	return 0
}

// expMinus is true with probability exp(−a/b), for 0 ≤ a ≤ b.
func (n *noise) expMinus(a, b int64) bool {
	k := int64(1)
	for n.below(b*k) < a {
		k++
	}
	return k%2 == 1
}

// below is uniform from 0 to limit − 1. After an error it gives the top, which ends every loop.
func (n *noise) below(limit int64) int64 {
	if n.err != nil || limit == 1 {
		return limit - 1
	}
	x, err := rand.Int(n.rand, big.NewInt(limit))
	if err != nil {
		n.err = fmt.Errorf("drawing noise: %w", err)
		return limit - 1
	}
	return x.Int64()
}
