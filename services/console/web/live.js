// The socket: states as they come, and how old they are.
import {machine, refusalText, request, session} from './api.js';
import {redraw} from './dom.js';

/**
 * @typedef {{subject: string, time: string, clock_ms: number, stale_after_ms?: number, data: any}} Message
 * @typedef {{type: 'beat', clock_ms: number, holding: boolean, bus: boolean, states: Message[], tapped: Message[], tap_dropped: number}} Beat
 * @typedef {Beat | {type: 'taken' | 'released' | 'refused' | 'opened' | 'closed', reason?: string}} Heard
 */

// Beats come every 100 ms.
const oldAfterMS = 600;
const redialAfterMS = 3000;
const redialPauseMS = 500;
// A state waits for the next beat, and the beat for the network.
const journeyMS = 300;
// The two clocks may drift apart by this much between beats without looking like a backlog.
const driftMS = 0.1;

/**
 * By subject without MACHINE.state.
 * @type {Map<string, Message>}
 */
export const states = new Map();
/** @type {Set<(message: Heard) => void>} */
export const listeners = new Set();

/** @type {WebSocket | null} */
let socket = null;
let dialledAt = 0;
let beatClockMS = 0;
let busUp = true;
/** The least by which our clock has been ahead of a beat's: the journey with no backlog. */
let leadMS = Infinity;
let freshAt = -Infinity;

/** How far the page is behind the gateway, whether beats are missing or queued. */
export const lagMS = () => performance.now() - freshAt;
export const connected = () => lagMS() < oldAfterMS;
export const busConnected = () => busUp;
export const everConnected = () => freshAt > -Infinity;
/** The gateway's time as best we know it. It is for display, and proves nothing. */
export const gatewayNowMS = () => beatClockMS + lagMS();

/** @param {Message} message */
export const isFresh = message => connected() && gatewayNowMS() - message.clock_ms < (message.stale_after_ms ?? 0) + journeyMS;

/**
 * A subject's last state, however old.
 * @param {string} name such as gate.north
 */
export const last = name => states.get(name)?.data;

/** @param {string} name */
export function isOld(name) {
  const message = states.get(name);
  return !message || !isFresh(message);
}

/** @returns {pb.ControllerState | undefined} */
export const controller = () => last('controller');
/** @returns {pb.FaultsState | undefined} */
export const faults = () => last('faults');
/** @param {string} service */
export const devicesOf = service => machine().devices.filter(device => device.service === service);

/** @param {object} message */
export function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** @param {Heard} message */
function hear(message) {
  if (message.type === 'beat') {
    leadMS = Math.min(leadMS + driftMS, performance.now() - message.clock_ms);
    freshAt = message.clock_ms + leadMS;
    beatClockMS = message.clock_ms;
    session.clockMS = Math.max(session.clockMS, message.clock_ms);
    busUp = message.bus;
    for (const state of message.states) states.set(state.subject.split('.').slice(2).join('.'), state);
  }
  for (const listener of listeners) listener(message);
  if (message.type !== 'beat' || message.states.length > 0) redraw();
}

function hangUp() {
  if (!socket) return;
  socket.onclose = socket.onmessage = null;
  socket.close();
  socket = null;
  hear({type: 'closed'});
}

export async function describeMachine() {
  session.machine = await request('machine');
  session.needsLogin = false;
  document.title = `${machine().name} · manifold`;
}

export async function dial() {
  dialledAt = performance.now();
  try {
    await describeMachine();
  } catch (error) {
    refusalText(error); // the banner or the login form says it
    return;
  }
  if (socket) return;
  socket = new WebSocket(new URL('api/v1/socket', location.href).href.replace(/^http/, 'ws'));
  socket.onopen = () => {
    // The gateway may have rebooted, and its clock with it.
    leadMS = Infinity;
    session.clockMS = 0;
    states.clear();
    watch();
    hear({type: 'opened'});
  };
  socket.onmessage = event => hear(JSON.parse(event.data));
  socket.onclose = hangUp;
}

const watch = () => send({type: 'watch', pattern: document.hidden ? '' : '>'});
document.addEventListener('visibilitychange', watch);

setInterval(() => {
  const sinceDial = performance.now() - dialledAt;
  if (lagMS() > redialAfterMS && sinceDial > redialAfterMS) hangUp();
  if (!socket && !session.needsLogin && sinceDial > redialPauseMS) dial();
  if (!connected() || !busUp) redraw();
}, 100);
