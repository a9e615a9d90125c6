// The 64 bits, the active faults, their history, and incidents.
import {attempt, command, may, refusalText, tell} from '../api.js';
import {h} from '../dom.js';
import {faults, isOld, listeners} from '../live.js';
import {incidentsCard, loadIncidents} from '../panels/incidents.js';
import {button, card, chip, gauge, quiet, row, table} from '../ui.js';
import {amount, enumName, t, term, when} from '../words.js';

export const title = () => t('Faults', 'Неисправности');

const refreshMS = 2000;
const historyPage = 30;
const maxHistory = 1000;

/** @type {pb.FaultReport | undefined} */
let report;
/** @type {pb.FaultHistory | undefined} */
let history;
let historyLimit = historyPage;
let problem = '';
let chosenBit = -1;
let loaded = {sequence: '', atMS: 0, busy: false};

async function load() {
  const sequence = `${faults()?.sequence} ${faults()?.stored_sequence} ${historyLimit}`;
  const changed = sequence !== loaded.sequence;
  if (loaded.busy || !changed && performance.now() - loaded.atMS < refreshMS) return;
  loaded = {sequence, atMS: performance.now(), busy: true};
  try {
    report = await command('faults.report');
    if (changed || problem) history = await command('faults.history', {limit: historyLimit});
    problem = '';
  } catch (error) {
    problem = refusalText(error);
  } finally {
    loaded.busy = false;
  }
}

/** @param {import('../live.js').Heard} message */
function follow(message) {
  if (message.type !== 'beat' || message.states.length === 0) return;
  load();
  loadIncidents();
}

export const enter = () => listeners.add(follow);
export const leave = () => listeners.delete(follow);

const shortName = (/** @type {string} */ name) => name.replace('FAIL_', '');
const toneOf = (/** @type {string} */ reaction) => reaction.includes('STOP') ? 'bad' : 'warn';
const reactionOf = (/** @type {string} */ reaction) => term(enumName(reaction, 'FAULT_REACTION_'));

/** @param {string[]} names none means all */
const acknowledge = names => attempt(t('Acknowledge', 'Квитировать'), async () => {
  /** @type {pb.FaultAckResult} */
  const {remaining} = await command('faults.ack', {names});
  if (remaining.length) tell(t('Acknowledged; these stay until their cause is gone', 'Квитировано; эти останутся, пока есть причина'), remaining.map(f => f.name), true);
});

/** @param {pb.Fault} fault */
function figures({source, value, limit, unit, time_left_s: leftS, detail}) {
  return [
    source + (value === undefined ? '' : ` ${amount(value, unit)}`), limit !== undefined && `${t('limit', 'предел')} ${amount(limit, unit)}`,
    leftS !== undefined && `${t('limit in', 'до предела')} ${amount(leftS, 's', 0)}`, detail,
  ].filter(Boolean).join(' · ');
}

/** @param {pb.Fault} fault @param {number} _ @param {pb.Fault[]} all */
function activeFault(fault, _, all) {
  return h('.reason.fault', {class: toneOf(fault.reaction), 'data-fault': fault.name, 'data-latched': fault.latched, key: fault.name + fault.source},
    h('.toolbar', null, h('b', null, shortName(fault.name)), chip(reactionOf(fault.reaction), toneOf(fault.reaction)),
      fault.first && all.some(other => other !== fault && other.cascade === fault.cascade) && chip(t('first cause', 'первопричина'), 'on'),
      fault.latched && chip(t('cause gone', 'причина устранена')), fault.acknowledged && chip(term('acknowledged')),
      h('span.gap'), button(t('Acknowledge', 'Квитировать'), () => acknowledge([fault.name]), {disabled: !may('operate'), class: fault.latched ? 'primary' : ''})),
    h('div', null, t(fault.meaning, fault.meaning_ru)),
    h('div', null, h('b', null, t('Cure: ', 'Что делать: ')), t(fault.cure, fault.cure_ru)),
    h('small', null, `${when(fault.last_unix_ms)} · ${figures(fault)}`));
}

function activeCard() {
  const active = faults()?.active ?? [];
  const tools = active.length > 1 && button(t('Acknowledge all', 'Квитировать все'), () => acknowledge([]), {disabled: !may('operate')});
  return card(t('Active', 'Активные'), {old: isOld('faults'), tools, id: 'active'},
    isOld('faults') ? h('p.warn', null, t('The fault service is silent.', 'Служба неисправностей молчит.')) : active.length === 0 && quiet(t('No fault is active.', 'Активных неисправностей нет.')),
    active.map(activeFault));
}

function gridCard() {
  const statusOf = (/** @type {pb.FaultBit} */ bit) => enumName(bit.status, 'FAULT_BIT_STATUS_');
  const chosen = report?.bits[chosenBit];
  const vector = faults() && '0x' + BigInt(faults()?.vector ?? 0).toString(16).toUpperCase().padStart(16, '0');
  return card(t('Fault vector', 'Вектор неисправностей'), {old: isOld('faults'), class: 'stack', tools: h('code', null, vector)},
    h('.bits', null, report?.bits.map(bit => button([h('small', null, bit.bit), shortName(bit.name).replaceAll('_', ' ')], () => { chosenBit = bit.bit; }, {
      class: `${statusOf(bit)} ${['active', 'latched'].includes(statusOf(bit)) ? toneOf(bit.reaction) : ''}`,
      title: t(bit.meaning, bit.meaning_ru), 'aria-current': bit === chosen && 'true',
    }))),
    chosen ? h('.reason', null, h('b', null, `${chosen.name}: ${term(statusOf(chosen))}`), h('div', null, t(chosen.meaning, chosen.meaning_ru)),
      h('small', null, [t(chosen.cure, chosen.cure_ru), reactionOf(chosen.reaction), chosen.sources.join(', ')].filter(Boolean).join(' · ')))
      : quiet(t('Pale bits have no source on this machine; dashed ones have no reading now. Press one for its meaning.',
        'У бледных битов нет источника на этой машине, у пунктирных сейчас нет данных. Нажмите на бит, чтобы узнать его смысл.')));
}

const healthCard = () => card(t('Health', 'Состояние'), {old: isOld('faults'), tools: h('b', null, amount(faults()?.health_percent, '%'))},
  report?.areas.map(area => area.health_percent === undefined
    ? row(t(area.name, area.name_ru), term('not_monitored')) : gauge(t(area.name, area.name_ru), area.health_percent, '%', [0, 100])));

function historyCard() {
  const rows = [...history?.events ?? []].reverse().map(({time_unix_ms: time, kind, fault, note}) => [
    when(time), term(enumName(kind, 'FAULT_EVENT_KIND_')), fault && shortName(fault.name), [fault && figures(fault), note].filter(Boolean).join(' · '),
  ]);
  const more = history?.more && historyLimit < maxHistory && button(t('Older', 'Ранее'), () => { historyLimit = Math.min(maxHistory, historyLimit * 3); });
  return card(t('History', 'История'), {tools: more, id: 'history', class: 'short'},
    problem && h('p.warn', null, problem), table([t('Time', 'Время'), t('Event', 'Событие'), t('Fault', 'Неисправность'), t('Details', 'Подробности')], rows));
}

export const view = () => [h('.split.even', null, h('.column', null, activeCard(), healthCard()), gridCard()), historyCard(), incidentsCard()];
