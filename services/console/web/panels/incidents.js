// The recorder's incidents, with plots of the moments around each.
import {attempt, command, refusalText} from '../api.js';
import {h} from '../dom.js';
import {controller, last} from '../live.js';
import {phrase} from '../phrases.js';
import {plot, unitOf} from '../plot.js';
import {button, card, order, quiet, table} from '../ui.js';
import {t, term, when} from '../words.js';
import {picker} from './picker.js';

/** @type {pb.RecorderIncident[]} */
let incidents = [];
let listed = '';
let problem = '';
/** @type {{id: string, names: string[], search: string, chosen: string[], set?: pb.RecorderSeriesSet} | undefined} */
let opened;
const cursor = {};

const title = () => t('Incidents', 'Происшествия');

export async function loadIncidents() {
  /** @type {pb.RecorderState | undefined} */
  const recorder = last('recorder');
  const now = `${recorder?.incidents} ${recorder?.open_incident}`;
  if (!recorder || now === listed) return;
  listed = now;
  try {
    ({incidents} = await command('recorder.incidents'));
    problem = '';
    if (opened && !opened.set?.incident?.complete) await open(opened.id);
  } catch (error) {
    problem = refusalText(error);
  }
}

/** @param {string} id */
const open = id => attempt(title(), async () => {
  /** @type {pb.RecorderSeriesSet} */
  const {names, changing_names: changing} = await command('recorder.series', {id});
  const some = (/** @type {RegExp} */ pattern, /** @type {number} */ count) => changing.filter(name => pattern.test(name)).slice(0, count);
  const words = incidents.find(incident => incident.id === id)?.causes.flatMap(cause => cause.text.split(/[ ,:]+/)) ?? [];
  const blamed = (/** @type {string} */ name) => words.some(word => name === `state.controller/signals.${word}.value`);
  const chosen = [...names.filter(name => name === 'state.controller/armed'), ...some(/demand_percent$/, 2),
    ...new Set([...names.filter(blamed), ...some(/signals\..*\.value$/, 3)].slice(0, 3))];
  opened = {id, names: [...new Set([...changing, ...names])], search: '', chosen: chosen.length ? chosen : changing.slice(0, 3)};
  await loadSeries();
});

async function loadSeries() {
  const incident = opened;
  if (!incident) return;
  const {chosen} = incident;
  const set = await command('recorder.series', {id: incident.id, names: chosen});
  if (incident.chosen === chosen) incident.set = set;
}

/** @param {pb.RecorderSeriesSet} set */
function plotOf({incident, series}) {
  const secondsOf = (/** @type {string | undefined} */ ns) => Number(BigInt(ns ?? 0) - BigInt(incident?.at_ns ?? 0)) / 1e9;
  const fromS = secondsOf(incident?.from_ns);
  const toS = Math.max(fromS + 1, secondsOf(incident?.until_ns));
  return plot(series.map(({name, points}) => {
    const signal = controller()?.signals.find(s => name === `state.controller/signals.${s.name}.value`);
    /** @type {import('../plot.js').Point[]} */
    const held = points.map(p => [p.time_s, p.value]);
    if (incident?.complete && held.length) held.push([toS, held[held.length - 1][1]]);
    return {name: signal?.name ?? name.replace('state.', ''), unit: signal?.unit ?? unitOf(name), points: held};
  }), {fromS, toS, zeroS: 0, marked: true, cursor});
}

export function incidentsCard() {
  if (!last('recorder')) return card(title(), {}, quiet(t('The recorder is not running, so no incidents are kept.', 'Регистратор не запущен, происшествия не сохраняются.')));
  const rows = incidents.map(({id, time_unix_ms: time, causes}) => [
    id, when(time), causes.map(cause => `${term(cause.kind)}: ${phrase(cause.text)}`).join(' → '),
    button(t('Plot', 'График'), () => open(id), {'aria-pressed': String(opened?.id === id), 'data-incident': id}),
  ]);
  return card(title(), {class: 'stack short', id: 'incidents', tools: order(t('Keep this moment', 'Сохранить этот момент'), 'recorder.mark')},
    problem && h('p.warn', null, problem),
    rows.length ? table([t('No.', '№'), t('Time', 'Время'), t('What happened', 'Что произошло'), '#'], rows) : quiet(t('None so far.', 'Пока не было.')),
    opened?.set && !opened.set.incident?.complete && quiet(t('This incident is not whole: its end has not been recorded.', 'Происшествие неполное: его окончание не записано.')),
    opened?.set && h('.split.picking', null, plotOf(opened.set), picker(opened, opened.names, () => attempt(title(), loadSeries))));
}
