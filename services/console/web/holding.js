// Hold-to-run. Whatever is held is let go when its finger or key lifts, and all of
// it when the page loses the focus, is hidden, turns to another page or loses the gateway.
import {attempt, request, session} from './api.js';
import {redraw} from './dom.js';
import {connected, listeners} from './live.js';

/**
 * By pointer id or key code.
 * @type {Map<number | string, () => void>}
 */
const held = new Map();

/** @param {number | string} holder @param {() => void} letGo */
export function hold(holder, letGo) {
  lift(holder);
  held.set(holder, letGo);
}

/** @param {number | string} holder */
function lift(holder) {
  const letGo = held.get(holder);
  held.delete(holder);
  letGo?.();
  redraw();
}

export const letGoOfAll = () => [...held.keys()].forEach(lift);

// On the window, since the element that was pressed may be gone by then.
addEventListener('pointerup', event => lift(event.pointerId), true);
addEventListener('pointercancel', event => lift(event.pointerId), true);
addEventListener('keyup', event => lift(event.code), true);
// A system shortcut or menu swallows the key-up that would follow.
addEventListener('keydown', event => (event.metaKey || event.altKey || event.ctrlKey) && letGoOfAll(), true);
addEventListener('contextmenu', event => event.defaultPrevented || letGoOfAll());
for (const name of ['blur', 'hashchange', 'pagehide']) addEventListener(name, letGoOfAll);
document.addEventListener('visibilitychange', letGoOfAll);
listeners.add(message => (message.type === 'closed' || !connected()) && letGoOfAll());

/**
 * The props of a button that acts for as long as it is pressed.
 * @param {() => () => void} press returns what letting go does
 */
export function whilePressed(press) {
  return {
    class: 'hold',
    onpointerdown(/** @type {PointerEvent} */ event) {
      const target = /** @type {HTMLButtonElement} */ (event.currentTarget);
      if (event.button !== 0 || target.disabled) return;
      target.setPointerCapture(event.pointerId);
      hold(event.pointerId, press());
    },
    onkeydown(/** @type {KeyboardEvent} */ event) {
      if (['Space', 'Enter'].includes(event.code) && !event.repeat) hold(event.code, press());
    },
    oncontextmenu: (/** @type {Event} */ event) => event.preventDefault(),
  };
}

/**
 * The props of a button that keeps a lease. Renewals go one after another, so
 * none can overtake the release, and the first refusal ends the lease for good.
 * @param {string} title @param {number} pauseMS
 * @param {(first: boolean, startNS: string) => Promise<unknown>} renew
 * @param {(startNS: string) => Promise<unknown>} release
 */
export function whileLeased(title, pauseMS, renew, release) {
  return whilePressed(() => {
    let pressed = true;
    attempt(title, async () => {
      await request('clock');
      const startNS = session.clockMS + '000000';
      let first = true;
      for (; pressed; first = false) {
        await renew(first, startNS);
        await new Promise(resume => setTimeout(resume, pauseMS));
      }
      if (!first) await release(startNS);
    });
    return () => { pressed = false; };
  });
}
