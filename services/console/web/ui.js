// The parts that every page is made of.
import {attempt, command, may} from './api.js';
import {h, valueOf} from './dom.js';
import {amount} from './words.js';

/** @typedef {import('./dom.js').Child} Child */

/**
 * @param {string} title
 * @param {{old?: boolean, class?: string, tools?: Child, id?: string}} options `old` greys it out
 * @param {...Child} body
 */
export const card = (title, options, ...body) =>
  h('section.card', {id: options.id, class: [options.class, options.old && 'old'].filter(Boolean).join(' ')},
    h('header', null, h('h2', null, title), h('.tools', null, options.tools)), h('.body', null, body));

/** @param {Child} label @param {() => any} onclick @param {import('./dom.js').Props} [props] */
export const button = (label, onclick, props) => h('button', {type: 'button', onclick, ...props}, label);

/**
 * A button that gives one command.
 * @param {string} label
 * @param {string} subject
 * @param {object} [data]
 * @param {import('./dom.js').Props} [props]
 */
export const order = (label, subject, data, props) =>
  button(label, () => attempt(label, () => command(subject, data)), {disabled: !may('operate'), 'data-command': subject, ...props});

/** @param {Child} text @param {'' | 'warn' | 'bad' | 'on' | 'off'} [tone] */
export const chip = (text, tone = '') => h('span.chip', {class: tone}, text);

/** @param {Child} text */
export const quiet = text => h('p.quiet', null, text);

/** @param {Child} name @param {Child} value @param {Child} [middle] */
export const row = (name, value, middle) => h('.row', null, h('span.name', null, name), middle || h('span'), h('span.value', null, value));

/**
 * A bar that grows from the left, or on a scale from −x to x from the middle.
 * @param {number | undefined} value
 * @param {number} low
 * @param {number} high
 */
export function bar(value, low, high) {
  const place = (/** @type {number} */ v) => Math.max(0, Math.min(100, 100 * (v - low) / (high - low || 1)));
  const origin = low < 0 && low === -high ? 50 : 0;
  const [from, to] = [origin, value === undefined ? origin : place(value)].sort((a, b) => a - b);
  return h('span.bar', null, h('i', {style: `left:${from.toFixed(1)}%;width:${(to - from).toFixed(1)}%`}));
}

/** @param {Child} name @param {number | undefined} value @param {string} unit @param {number[]} [range] */
export const gauge = (name, value, unit, range) => row(name, amount(value, unit), range && bar(value, range[0], range[1]));

/** @param {string[]} headings one that starts with # heads a column of numbers @param {Child[][]} rows */
export function table(headings, rows) {
  const kind = (/** @type {number} */ i) => ({class: headings[i].startsWith('#') ? 'number' : ''});
  return h('.scroll', null, h('table', null,
    h('thead', null, h('tr', null, headings.map((heading, i) => h('th', kind(i), heading.replace(/^#/, ''))))),
    h('tbody', null, rows.map(cells => h('tr', null, cells.map((cell, i) => h('td', kind(i), cell)))))));
}

/** @template T @param {[T, string][]} choices @param {T} chosen @param {(choice: T) => any} choose */
export const tabs = (choices, chosen, choose) =>
  h('.tabs', null, choices.map(([choice, label]) => button(label, () => choose(choice), {'aria-pressed': String(choice === chosen), 'data-tab': String(choice)})));

/** @param {string} label @param {string} value @param {(text: string) => any} set @param {import('./dom.js').Props} [props] */
export const field = (label, value, set, props) =>
  h('label.field', null, h('span', null, label), h('input', {value, oninput: (/** @type {Event} */ e) => set(valueOf(e)), autocomplete: 'off', ...props}));

/** @param {string} label @param {[string, string][]} choices @param {string} value @param {(value: string) => any} set @param {import('./dom.js').Props} [props] */
export const choice = (label, choices, value, set, props) =>
  h('label.field', null, h('span', null, label), h('select', {value, onchange: (/** @type {Event} */ e) => set(valueOf(e)), ...props},
    choices.map(([option, text]) => h('option', {value: option}, text))));

/** @param {string} label @param {string} accept @param {(file: File) => any} take */
export const filePicker = (label, accept, take) => h('label.button.file', null, label, h('input', {
  type: 'file', accept,
  onchange: (/** @type {{target: HTMLInputElement}} */ {target}) => {
    if (target.files?.[0]) take(target.files[0]);
    target.value = '';
  },
}));

/** @param {string} text a unified diff */
export const diff = text => h('pre.diff', null, text.trimEnd().split('\n').filter(line => !/^(---|\+\+\+) /.test(line))
  .map(line => h('span', {class: {'+': 'added', '-': 'removed', '@': 'place'}[line[0]]}, line + '\n')));
