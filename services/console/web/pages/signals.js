// Any readings plotted live, each line's counters, and a tap.
import {machine} from '../api.js';
import {h, valueOf} from '../dom.js';
import {controller, gatewayNowMS, isFresh, listeners, states} from '../live.js';
import {picker} from '../panels/picker.js';
import {endTap, tapCard} from '../panels/tap.js';
import {plot, unitOf} from '../plot.js';
import {bar, button, card, chip, quiet, table, tabs} from '../ui.js';
import {amount, t} from '../words.js';

export const title = () => t('Signals', 'Сигналы');
export const leave = endTap;

const keptS = 600;
const spansS = [5, 15, 60, 180, keptS];

/**
 * A name is a signal's, or SUBJECT/FIELD.
 * @type {{search: string, chosen: string[]}}
 */
const choice = {search: '', chosen: []};
/** @typedef {Map<string, import('../plot.js').Point[]>} History */
/** @type {History} */
const history = new Map();
/** @type {{atS: number, backS: number, history: History} | null} */
let paused = null;
let spanS = 60;
let begun = false;
const cursor = {};

/**
 * Every number in a state, by its path. An item of a list goes by its name if it has one.
 * @param {any} value
 * @param {string} path
 * @returns {[string, number][]}
 */
function numbersIn(value, path) {
  if (typeof value === 'number' || typeof value === 'boolean') return [[path, Number(value)]];
  if (value === null || typeof value !== 'object') return [];
  const prefix = path.endsWith('/') ? path : path + '.';
  return Object.entries(value).flatMap(([key, item]) => numbersIn(item, prefix + (Array.isArray(value) ? item?.name ?? Number(key) + 1 : key)));
}

const signalNamed = (/** @type {string} */ name) => controller()?.signals.find(signal => signal.name === name);

/** @type {{atMS: number, names: string[]}} */
let catalog = {atMS: -Infinity, names: []};

function allNames() {
  if (performance.now() - catalog.atMS > 2000 || catalog.names.length === 0) {
    const fields = [...states].filter(([name]) => !name.startsWith('estop.')).flatMap(([name, m]) => numbersIn(m.data, name + '/').map(([path]) => path));
    catalog = {atMS: performance.now(), names: [...controller()?.signals.map(signal => signal.name) ?? [], ...fields]};
  }
  return catalog.names;
}

function chooseAtFirst() {
  const signals = controller()?.signals ?? [];
  const some = (/** @type {string} */ unit, /** @type {number} */ count) => signals.filter(s => s.unit === unit).slice(0, count).map(s => s.name);
  const demands = controller()?.actuators.slice(0, 2).map(a => `controller/actuators.${a.name}.demand_percent`) ?? [];
  choice.chosen = [...demands, ...some('bar', 2), ...some('°C', 1)];
  begun = choice.chosen.length > 0;
}

// Sampling goes on while other pages are shown, so the plot has a past when it is opened.
listeners.add(message => {
  if (message.type !== 'beat' || message.states.length === 0) return;
  if (!begun && choice.chosen.length === 0) chooseAtFirst();
  const nowS = message.clock_ms / 1000;
  const subjectOf = (/** @type {string} */ name) => signalNamed(name) ? 'controller' : name.split('/')[0];
  const values = new Map([...new Set(choice.chosen.map(subjectOf))].flatMap(subject => {
    const state = states.get(subject);
    return state && isFresh(state) ? numbersIn(state.data, subject + '/') : [];
  }));
  for (const name of history.keys()) if (!choice.chosen.includes(name)) history.delete(name);
  for (const name of choice.chosen) {
    const points = history.get(name) ?? [];
    const beforeS = points.at(-1)?.[0] ?? nowS;
    if (nowS < beforeS) points.length = 0; // the gateway has rebooted
    if (nowS - beforeS > 1) points.push([beforeS + 0.1, undefined]);
    points.push([nowS, values.get(signalNamed(name) ? `controller/signals.${name}.value` : name)]);
    while (points[0][0] < nowS - keptS) points.shift();
    history.set(name, points);
  }
});

const series = () => choice.chosen.map(name => ({name, unit: signalNamed(name)?.unit ?? unitOf(name), points: (paused?.history ?? history).get(name) ?? []}));

function togglePause() {
  paused = paused ? null : {atS: gatewayNowMS() / 1000, backS: 0, history: new Map([...history].map(([name, points]) => [name, [...points]]))};
}

/**
 * A spreadsheet must take a name for text, never for a formula.
 * @param {string} text
 */
const cell = text => `"${text.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;

function saveCSV() {
  const columns = series().map(s => ({...s, at: new Map(s.points)}));
  const times = [...new Set(columns.flatMap(c => c.points.map(([timeS]) => timeS)))].sort((a, b) => a - b);
  const wallLeadMS = Date.now() - gatewayNowMS();
  const lines = [
    ['time', ...columns.map(c => cell(c.unit ? `${c.name} (${c.unit})` : c.name))],
    ...times.map(timeS => [new Date(timeS * 1000 + wallLeadMS).toISOString(), ...columns.map(c => c.at.get(timeS) ?? '')]),
  ];
  const file = new Blob(['\ufeff', ...lines.map(line => line.join(',') + '\r\n')], {type: 'text/csv'});
  const link = Object.assign(document.createElement('a'), {href: URL.createObjectURL(file), download: `${machine().name}-signals.csv`});
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function plotCard() {
  const zeroS = paused?.atS ?? gatewayNowMS() / 1000;
  const toS = zeroS - (paused?.backS ?? 0);
  const tools = [
    tabs(spansS.map(s => [s, s < 60 ? amount(s, 's', 0) : amount(s / 60, 'min', 0)]), spanS, s => { spanS = s; }),
    button(paused ? t('Resume', 'Продолжить') : t('Pause', 'Пауза'), togglePause, {id: 'pause', 'aria-pressed': String(Boolean(paused))}),
    button('CSV', saveCSV, {id: 'csv', disabled: choice.chosen.length === 0}),
  ];
  return card(t('Plot', 'График'), {tools},
    choice.chosen.length && Number.isFinite(toS) ? plot(series(), {fromS: toS - spanS, toS, zeroS, cursor}) : quiet(t('Tick the signals to plot.', 'Отметьте сигналы для графика.')),
    paused && h('input.scrub', {type: 'range', min: -keptS, max: 0, step: 0.5, value: -paused.backS, 'aria-label': t('Back in time', 'Назад во времени'),
      oninput: (/** @type {Event} */ e) => { if (paused) paused.backS = -Number(valueOf(e)); }}));
}

function linesCard() {
  const rows = [...states].filter(([name]) => name.startsWith('health.')).flatMap(([, message]) => {
    /** @type {pb.Health} */
    const health = message.data;
    const errors = (/** @type {string} */ count) => count === '0' ? count : chip(count, 'warn');
    return health.lines.map(line => [
      health.service, h('span', {title: line.port}, line.port.replace(/^.{12,}\/ports\//, '…/')),
      !isFresh(message) ? chip(t('no data', 'нет данных'), 'warn') : line.open ? h('.row', null, bar(line.load_percent, 0, 100), amount(line.load_percent, '%')) : chip(t('closed', 'закрыт'), 'warn'),
      line.baud, line.sent_frames, line.received_frames, errors(line.timeouts), errors(line.garbled_replies), errors(line.noise_bytes),
    ]);
  });
  return card(t('Lines', 'Линии'), {}, table([t('Service', 'Служба'), t('Port', 'Порт'), t('Load', 'Загрузка'), t('#Baud', '#Бод'), t('#Sent', '#Передано'),
    t('#Received', '#Принято'), t('#Timeouts', '#Без ответа'), t('#Garbled', '#Искажено'), t('#Noise, bytes', '#Шум, байт')], rows));
}

export const view = () => [h('.split.picking', null, plotCard(), card(t('Signals', 'Сигналы'), {}, picker(choice, allNames(), () => { begun = true; }))), linesCard(), tapCard()];
