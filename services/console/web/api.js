// Requests to the gateway, and what the user is told of their outcome.
import {redraw} from './dom.js';
import {t} from './words.js';

/**
 * @typedef {{actuator: string, corner: string, position: string, pressure: string, contact_bar: number}} Leg
 * @typedef {object} Machine
 * @property {string} name
 * @property {string} version
 * @property {boolean} demo
 * @property {boolean} open nobody has to log in
 * @property {string} user
 * @property {string} role
 * @property {{name: string, service: string, kind: string}[]} devices
 * @property {Record<string, number[]>} ranges each signal's lowest and highest value
 * @property {{device: string, axes: string[], buttons: string[]}} controls
 * @property {{travel: {left: string, right: string}, outriggers: {roll: string, pitch: string, legs: Leg[]}}} drawing
 */

export const session = {
  /** @type {Machine | null} */
  machine: null,
  needsLogin: false,
  /** The newest time that the gateway has given. Each command echoes it as proof of its age. */
  clockMS: 0,
};

/** For pages, which are shown only once the machine is known. */
export const machine = () => /** @type {Machine} */ (session.machine);

/** @param {'operate' | 'configure'} role */
export const may = role => machine().role === 'configure' || machine().role === role;

export class Refusal extends Error {
  /** @param {string[]} reasons */
  constructor(reasons) {
    super(reasons.join('; '));
    this.reasons = reasons;
  }
}

/**
 * GET, or with a body POST.
 * @param {string} path under /api/v1/ @param {object} [body] a file goes as it is, all else as JSON
 * @returns {Promise<any>}
 */
export async function request(path, body) {
  const raw = body instanceof Blob;
  const post = {method: 'POST', body: raw ? body : JSON.stringify(body), headers: {'Content-Type': raw ? 'application/octet-stream' : 'application/json'}};
  let response, result;
  try {
    response = await fetch('api/v1/' + path, body && post);
    result = await response.json();
  } catch {
    throw new Refusal([t('the gateway does not answer', 'шлюз не отвечает')]);
  }
  session.clockMS = Math.max(session.clockMS, Number(response.headers.get('Manifold-Clock-Ms')));
  if (response.status === 401) session.needsLogin = true;
  redraw();
  if (!response.ok) throw new Refusal(result.reasons);
  return result;
}

/** @param {string} subject without MACHINE.cmd. @param {object} [data] */
export const command = (subject, data = {}) =>
  request('commands/' + encodeURIComponent(subject), {clock_ms: session.clockMS, id: String(Math.random()), data});

/**
 * What the last action came to.
 * @type {{shown: {title: string, reasons: string[], good: boolean} | null}}
 */
export const outcome = {shown: null};

/** @param {string} title @param {string[]} [reasons] @param {boolean} [good] */
export function tell(title, reasons = [], good = false) {
  const shown = outcome.shown = {title, reasons, good};
  setTimeout(() => { if (outcome.shown === shown) outcome.shown = null; redraw(); }, good ? 5000 : 20000);
  redraw();
}

/**
 * Does something that the user asked for, and shows why if it is refused.
 * @template T @param {string} title @param {() => Promise<T>} work @returns {Promise<T | undefined>}
 */
export async function attempt(title, work) {
  outcome.shown = null;
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    tell(`${title}: ${t('not done', 'не выполнено')}`, error.reasons);
    return undefined;
  } finally {
    redraw();
  }
}

/** @param {unknown} error @returns {string} a refusal's text; any other error is a bug, and is thrown on */
export function refusalText(error) {
  if (error instanceof Refusal) return error.message;
  throw error;
}
