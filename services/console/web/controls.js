// The sticks and buttons that this page gives the controller, from touch, keys and a gamepad.
import {machine, tell} from './api.js';
import {redraw} from './dom.js';
import {hold, letGoOfAll} from './holding.js';
import {listeners, send} from './live.js';
import {t} from './words.js';

export const controls = {
  /** @type {'free' | 'asked' | 'held'} */
  state: 'free',
  keyPercent: 60,
  gamepad: false,
  /**
   * As last sent.
   * @type {Record<string, number>}
   */
  axes: {},
  /** @type {string[]} */
  buttons: [],
};

/**
 * What each finger or key asks for, by control.
 * @type {Set<Record<string, number>>}
 */
const pushes = new Set();
/** The socket's last beat. A time from anywhere else could be ahead of an input that still waits in TCP. */
let beatClockMS = 0;
let begun = false;

/**
 * By place on the keyboard, so that the layout does not matter.
 * @type {Record<string, [string, number]>}
 */
const axisKeys = {
  KeyW: ['left_y', 1], KeyS: ['left_y', -1], KeyA: ['left_x', -1], KeyD: ['left_x', 1],
  ArrowUp: ['right_y', 1], ArrowDown: ['right_y', -1], ArrowLeft: ['right_x', -1], ArrowRight: ['right_x', 1],
};

// Of the standard gamepad: the left shoulder button enables it, and these stand for the console's buttons.
const padEnable = 4;
const padButtons = [0, 1, 2, 3, 12, 13, 14, 15, 5];
const padDeadBand = 0.12;

export function take() {
  letGoOfAll();
  controls.state = 'asked';
  send({type: 'take'});
}

export function release() {
  if (controls.state !== 'free') send({type: 'release'});
  drop();
}

function drop() {
  Object.assign(controls, {state: 'free', axes: {}, buttons: []});
  pushes.clear();
  redraw();
}

/** @param {Record<string, number>} values which may change until it is let go @returns {() => void} lets go */
export function push(values) {
  if (controls.state === 'held') pushes.add(values);
  sendInput();
  return () => { pushes.delete(values); sendInput(); };
}

/** @returns {Record<string, number>} */
function readGamepad() {
  const pad = [...navigator.getGamepads?.() ?? []].find(p => p?.connected && p.mapping === 'standard');
  controls.gamepad = Boolean(pad);
  if (!pad?.buttons[padEnable].pressed || !document.hasFocus()) return {};
  const [leftX, leftY, rightX, rightY] = pad.axes.map(v => 100 * Math.sign(v) * Math.max(0, Math.abs(v) - padDeadBand) / (1 - padDeadBand));
  const buttons = machine().controls.buttons.map((name, i) => [name, Number(pad.buttons[padButtons[i]]?.pressed ?? false)]);
  return {left_x: leftX, left_y: -leftY, right_x: rightX, right_y: -rightY, ...Object.fromEntries(buttons)};
}

function sendInput() {
  if (controls.state !== 'held' || !begun) return;
  const all = [...pushes, readGamepad()];
  const sum = (/** @type {string} */ name) => all.reduce((total, values) => total + (values[name] ?? 0), 0);
  const {axes, buttons} = machine().controls;
  controls.axes = Object.fromEntries(axes.map(name => [name, Math.round(Math.max(-100, Math.min(100, sum(name))))]));
  controls.buttons = buttons.filter(name => sum(name) > 0);
  send({type: 'input', clock_ms: beatClockMS, axes: controls.axes, buttons: controls.buttons});
}

listeners.add(message => {
  const title = t('The controls are no longer yours', 'Управление потеряно');
  if (message.type === 'taken' && controls.state === 'asked') {
    controls.state = 'held';
    begun = false;
  } else if (message.type === 'beat' && message.holding && controls.state === 'held') {
    beatClockMS = message.clock_ms;
    begun = true;
    sendInput();
  } else if (message.type === 'refused' && controls.state === 'asked') {
    tell(t('The controls were not taken', 'Управление не получено'), [message.reason ?? '']);
    drop();
  } else if (message.type === 'released' && message.reason !== 'released') {
    tell(title, [message.reason ?? '']);
    drop();
  } else if (message.type === 'closed' && controls.state !== 'free') {
    tell(title, [t('the connection was lost', 'связь потеряна')]);
    drop();
  }
});

addEventListener('keydown', event => {
  const typing = event.target instanceof HTMLInputElement && event.target.type !== 'range';
  if (controls.state !== 'held' || typing || event.metaKey || event.altKey || event.ctrlKey) return;
  const [axis, sign] = axisKeys[event.code] ?? [];
  const button = machine().controls.buttons.find((_, i) => event.code === `Digit${i + 1}`);
  if (axis || button) event.preventDefault();
  // A key that was let go for the user must be pressed anew.
  if (event.repeat) return;
  if (axis) hold(event.code, push({[axis]: sign * controls.keyPercent}));
  else if (button) hold(event.code, push({[button]: 1}));
});
document.addEventListener('visibilitychange', release);
for (const name of ['hashchange', 'pagehide']) addEventListener(name, release);
