package antenna

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	"manifold/services/antenna/bua"
)

// contact is where a controller listens.
type contact struct {
	Address byte `json:"address"`
	Baud    int  `json:"baud"`
}

func (c contact) String() string { return fmt.Sprintf("address %d at %d baud", c.Address, c.Baud) }

func isContact(r bua.Register) bool { return r.Number == bua.RegAddress || r.Number == bua.RegBaud }

// changeContact writes a new address or baud rate. The specification does not say
// whether that acts at once or at the next reboot, nor where its reply comes
// from. So both contacts are stored first, and tried until the new one answers.
func (d *driver) changeContact(j *job, w write) (proto.Message, error) {
	u := j.unit
	before, wantedBefore, old := u.contacts, u.wanted, u.contact()
	next := old
	if u.wanted != nil { // an earlier change still waits for its reboot
		next = *u.wanted
	}
	if w.register.Number == bua.RegAddress {
		next.Address = w.data[0]
	} else {
		next.Baud, _ = strconv.Atoi(w.register.Format(w.data))
	}
	if err := d.checkContact(j, old, next); err != nil {
		return nil, err
	}
	u.contacts, u.wanted = slices.Compact([]contact{old, next}), &next
	err := d.storeContacts(j)
	if err == nil {
		_, _, err = d.ask(j, old, bua.Write(old.Address, w.register.Number, w.data...), 1)
	}
	if !j.wrote || refused(err) {
		u.contacts, u.wanted = before, wantedBefore
		d.store.save(u)
		return nil, err
	}

	result := u.describe(w.register, w.data)
	for range d.tries() {
		if _, _, err = d.read(j, next, w.register.Number, 1); err == nil {
			u.contacts = []contact{next}
			d.settleContact(u)
			result.Note = fmt.Sprintf("it answers as %s. That is remembered; put it in the machine file too", next)
			return result, nil
		}
		switch held, _, err := d.read(j, old, w.register.Number, 1); {
		case err == nil && bytes.Equal(held, w.data):
			result.Note = fmt.Sprintf("it still answers as %s; the service will follow when a reboot applies the change", old)
			return result, nil
		case err == nil:
			u.contacts, u.wanted = before, wantedBefore
			d.store.save(u)
			return nil, fmt.Errorf("the controller still holds %s in %s; write it again", w.register.Format(held), w.register)
		}
	}
	return nil, fmt.Errorf("it answers neither as %s nor as %s; the service keeps trying both: %w", next, old, err)
}

func (d *driver) checkContact(j *job, old, next contact) error {
	if next.Baud != old.Baud && d.port.IsTCP() {
		return errors.New("a serial server keeps its own baud rate, so contact would be lost; change the rate over a local port")
	}
	if j.unit.jogging() {
		return errors.New("a jog is running; stop it first")
	}
	if _, _, err := d.read(j, old, bua.RegAddress, d.tries()); err != nil || next.Address == old.Address {
		return err
	}
	taken := fmt.Errorf("another controller on the line has address %d; choose a free one", next.Address)
	for _, other := range d.units {
		if other != j.unit && slices.ContainsFunc(other.contacts, func(c contact) bool { return c.Address == next.Address }) {
			return taken
		}
	}
	if _, _, err := d.read(j, contact{next.Address, old.Baud}, bua.RegAddress, 1); err == nil || refused(err) {
		return taken
	}
	return nil
}

// storeContacts waits for the disk without keeping a stop waiting.
func (d *driver) storeContacts(j *job) error {
	saved := d.store.save(j.unit)
	for {
		select {
		case err := <-saved:
			return err
		default:
		}
		if err := d.awaitTurn(j, j.unit.contact().Baud); err != nil {
			return err
		}
		d.wait(mono.Now().Add(2 * time.Millisecond))
	}
}

// settleContact forgets the old contact once the controller has answered at the
// new one, so that whoever gets the old address is not taken for it.
func (d *driver) settleContact(u *unit) {
	if u.wanted != nil && *u.wanted == u.contact() {
		u.contacts, u.wanted = []contact{u.contact()}, nil
		d.store.save(u)
	}
}
