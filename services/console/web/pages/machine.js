// The machine at a glance.
import {machine} from '../api.js';
import {h} from '../dom.js';
import {controller, isFresh, isOld, last, states} from '../live.js';
import {drawingCard} from '../panels/drawing.js';
import {reasonsCard} from '../panels/reasons.js';
import {phrase} from '../phrases.js';
import {bar, card, chip, gauge, quiet, row} from '../ui.js';
import {amount, enumName, t, term} from '../words.js';

export const title = () => t('Machine', 'Машина');

const part = (/** @type {string} */ name) => controller()?.parts.find(p => p.name === name);

/** @param {(unit: string) => boolean} wanted */
const signalRows = wanted => (controller()?.signals ?? []).filter(s => wanted(s.unit)).map(s =>
  s.status === 'ok' ? gauge(s.name, s.value, s.unit, machine().ranges[s.name]) : row(s.name, chip(term(s.status), 'warn')));

/**
 * The PUD blocks that are heard now.
 * @returns {pb.BlockState[]}
 */
const powerBlocks = () => machine().devices.filter(d => d.kind.startsWith('PUD') && !isOld('slavebus.' + d.name)).map(d => last('slavebus.' + d.name));

/** @param {pb.ControllerValue} v named as in main_flow @param {number[]} [range] */
function valueRow(v, range = v.unit === '%' ? [0, 100] : undefined) {
  const [, owner, quantity] = v.name.match(/^(.+)_(flow|duty|fans?|trim)$/) ?? [];
  return gauge(owner ? `${owner} · ${term(quantity)}` : term(v.name), v.value, v.unit, range);
}

function powerCard() {
  const [engine, pumps] = [part('engine'), part('pumps')];
  const values = pumps?.values ?? [];
  const capacityOf = (/** @type {pb.ControllerValue} */ flow) => values.find(v => v.name === flow.name.replace(/flow$/, 'capacity'))?.value ?? 0;
  return Boolean(engine || pumps) && card(t('Engine and pumps', 'Двигатель и насосы'), {old: isOld('controller'), tools: engine && chip(term(engine.phase), engine.phase === 'running' ? 'on' : '')},
    powerBlocks().map(block => [
      block.engine && [gauge(t('speed', 'обороты'), block.engine.speed_rpm, 'rpm', [0, 3000]), gauge(t('fuel', 'топливо'), block.engine.fuel_l, 'L'),
        gauge(t('battery', 'батарея'), block.engine.power_v, 'V')],
      block.motor && gauge(t('current', 'ток'), Math.max(...block.motor.phase_current_a), 'A'),
    ]),
    values.filter(v => !v.name.endsWith('capacity')).map(v => valueRow(v, v.name.endsWith('_flow') ? [0, capacityOf(v)] : undefined)));
}

function temperaturesCard() {
  const rows = [
    ...signalRows(unit => unit === '°C'),
    ...powerBlocks().flatMap(block => [
      block.engine && gauge(t('engine', 'двигатель'), block.engine.temperature_c, '°C', [-20, 120]),
      gauge(t('oil tank', 'бак масла'), (block.engine ?? block.motor)?.oil?.temperature_c, '°C', [-20, 120]),
    ]),
    ...(part('cooling')?.values ?? []).map(v => valueRow(v)),
  ];
  return rows.length > 0 && card(t('Temperatures and cooling', 'Температуры и охлаждение'), {old: isOld('controller')}, rows);
}

function pressuresCard() {
  const rows = signalRows(unit => ['bar', 'MPa', 'psi', 'atm', 'бар', 'МПа'].includes(unit));
  return rows.length > 0 && card(t('Pressures', 'Давления'), {old: isOld('controller')}, rows);
}

function modeCard() {
  const modes = controller()?.modes.filter(mode => mode.active) ?? [];
  const actuators = controller()?.actuators.filter(a => modes.some(mode => mode.actuators.includes(a.name))) ?? [];
  return card(t('Mode and demands', 'Режим и задания'), {old: isOld('controller')},
    modes.map(mode => [row(h('b', null, term(mode.name)), term(mode.phase)), mode.values.map(v => valueRow(v))]),
    actuators.map(a => gauge(a.name, a.demand_percent, '%', [-100, 100])));
}

function linkCard() {
  /** @type {pb.LinkState | undefined} */
  const link = last('link');
  if (!link) return null;
  const tools = !link.online ? chip(t('down', 'нет связи'), 'warn') : link.degraded ? chip(t('degraded', 'ухудшена'), 'warn') : chip(link.holder || t('up', 'есть связь'));
  return card(t('Link', 'Связь'), {old: isOld('link'), tools},
    link.channels.map(c => c.health === 'down' ? row(c.name, chip(t('down', 'нет связи'), 'warn'))
      : row(c.name, `${amount(c.round_trip_ms, 'ms')} · ${t('loss', 'потери')} ${amount(c.loss_percent, '%')}`, bar(100 - (c.loss_percent ?? 100), 0, 100))),
    link.problem && quiet(link.problem));
}

function devicesCard() {
  const services = [...states].filter(([name]) => name.startsWith('health.')).map(([, message]) => ({fresh: isFresh(message), health: /** @type {pb.Health} */ (message.data)}));
  return card(t('Devices and services', 'Устройства и службы'), {id: 'devices'},
    h('.switches', null, machine().devices.map(d => {
      const name = `${d.service}.${d.name}`;
      // Hand controls are offline whenever nobody holds them.
      return !isOld(name) && last(name).online ? chip(d.name) : ['console', 'link'].includes(d.service) ? chip(d.name, 'off') : chip(`${d.name}: ${t('offline', 'нет связи')}`, 'warn');
    })),
    h('hr'),
    h('.switches', null, services.map(({fresh, health}) => {
      const status = fresh ? enumName(health.status, 'SERVICE_STATUS_') : 'missing';
      return status === 'running' ? chip(health.service, health.problems.length ? 'warn' : '') : chip(`${health.service}: ${term(status)}`, 'warn');
    })),
    services.map(({health}) => health.problems.map(problem => h('.reason.warn', null, h('b', null, health.service + ': '), phrase(problem)))),
    !last('link') && quiet(t('No radio link is set up.', 'Радиоканал не настроен.')));
}

export function view() {
  if (!controller()) return h('.cards', null, devicesCard(), linkCard());
  return [
    h('.split', null, drawingCard(), h('.column', null, reasonsCard(), powerCard())),
    h('.cards', null, pressuresCard(), temperaturesCard(), modeCard(), linkCard(), devicesCard()),
  ];
}
