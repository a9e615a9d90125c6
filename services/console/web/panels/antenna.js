import {command, may} from '../api.js';
import {h} from '../dom.js';
import {whileLeased} from '../holding.js';
import {isOld, last} from '../live.js';
import {card, chip, field, order, row} from '../ui.js';
import {amount, parseNumber, t, term} from '../words.js';
import {jogPad} from './jog.js';

const renewalPauseMS = 80;
/**
 * What has been typed for each antenna.
 * @type {Map<string, {azimuth: string, elevation: string}>}
 */
const targets = new Map();

/**
 * The zenith is the centre and north is up; past 90° the dish looks over its back.
 * @param {number} azimuth
 * @param {number} elevation
 */
function onSky(azimuth, elevation) {
  const angle = azimuth * Math.PI / 180;
  return {cx: (90 - elevation) * Math.sin(angle), cy: (elevation - 90) * Math.cos(angle)};
}

/** @param {pb.AntennaState | undefined} antenna */
function skyPlot(antenna) {
  /** @param {string} kind @param {number} r @param {number} [azimuth] @param {number} [elevation] */
  const mark = (kind, r, azimuth, elevation) => azimuth !== undefined && elevation !== undefined && h(kind, {r, ...onSky(azimuth, elevation)});
  return h('svg.sky', {viewBox: '-108 -108 216 216', role: 'img', 'aria-label': t('Sky plot', 'Карта неба')},
    [90, 60, 30].map(r => [h('circle.ring', {r}), r < 90 && h('text.faint', {x: 9, y: -r - 2}, `${90 - r}°`)]),
    h('path.ring', {d: 'M-90 0H90M0 -90V90'}),
    [...t('NESW', 'СВЮЗ')].map((letter, i) => { const {cx, cy} = onSky(90 * i, -13); return h('text', {x: cx, y: cy + 3}, letter); }),
    mark('circle.aim', 7, antenna?.target_azimuth_deg, antenna?.target_elevation_deg),
    mark('circle.tip', 4, antenna?.azimuth_deg, antenna?.elevation_deg));
}

/** @param {string} subject @param {pb.AntennaState | undefined} antenna */
function frontPanel(subject, antenna) {
  const keys = {left: '◀', up: '▲', down: '▼', right: '▶', ok: 'OK', edit: t('Edit', 'Правка'), alarm: t('Alarm', 'Авария'), cross: '✚', escape: 'Esc', ar: 'AR'};
  return card(t('Front panel', 'Передняя панель'), {old: isOld(subject), class: 'stack'},
    h('pre.display', null, antenna?.display.join('\n') || ' '),
    h('.keypad', null, Object.entries(keys).map(([value, label]) => order(label, subject + '.write', {register: 'button', value}, {disabled: !may('configure')}))),
    h('h3', null, t('Mode', 'Режим')),
    h('.switches', null, ['manual', 'track_edge', 'track_gradient', 'track_monopulse'].map(value =>
      order(term(value), subject + '.write', {register: 'mode', value}, {'aria-pressed': String(antenna?.mode === value)}))),
    antenna && [antenna.problem, ...antenna.faults, ...antenna.alarms?.names ?? [], ...[...antenna.limits, ...antenna.soft_limits].map(way => `${t('at its limit', 'на упоре')}: ${term(way)}`)]
      .map(text => text && h('.reason.warn', null, text)));
}

/** @param {string} name */
export function antennaCard(name) {
  const subject = 'antenna.' + name;
  const title = `${t('Antenna', 'Антенна')} ${name}`;
  /** @type {pb.AntennaState | undefined} */
  const antenna = last(subject);
  const typed = targets.get(name) ?? {azimuth: '', elevation: ''};
  targets.set(name, typed);
  const target = {azimuth_deg: parseNumber(typed.azimuth), elevation_deg: parseNumber(typed.elevation)};
  const status = antenna?.online ? chip(term(antenna.mode), antenna.moving.length ? 'on' : '') : chip(t('offline', 'нет связи'), 'warn');
  return [
    card(title, {old: isOld(subject), class: 'stack', tools: status},
      h('.beside', null, skyPlot(antenna), h('.column', null,
        h('div', null, row(t('azimuth', 'азимут'), amount(antenna?.azimuth_deg, 'deg', 2)), row(t('elevation', 'угол места'), amount(antenna?.elevation_deg, 'deg', 2)),
          row('Z', amount(antenna?.z_deg, 'deg', 2)), row(t('signal', 'сигнал'), antenna?.signal_counts ?? '—')),
        jogPad(subject + '.stop', (azimuth, elevation) => whileLeased(title, renewalPauseMS,
          first => command(subject + '.jog', {azimuth, elevation, renew: !first}), () => command(subject + '.jog', {renew: true}))))),
      h('.toolbar', null,
        field(t('Azimuth, °', 'Азимут, °'), typed.azimuth, text => { typed.azimuth = text; }, {size: 7, 'data-field': 'azimuth'}),
        field(t('Elevation, °', 'Угол места, °'), typed.elevation, text => { typed.elevation = text; }, {size: 7, 'data-field': 'elevation'}),
        order(t('Point', 'Навести'), subject + '.point', target, {disabled: !may('operate') || Object.values(target).some(Number.isNaN)}),
        order(t('Park', 'Парковка'), subject + '.park'))),
    frontPanel(subject, antenna),
  ];
}
