// The live picture of the machine. Lengths are in metres; only the boom, its zone
// and the outriggers' strokes are to scale, and the body is a symbol.
import {machine} from '../api.js';
import {h} from '../dom.js';
import {controller, devicesOf, isOld, last} from '../live.js';
import {card} from '../ui.js';
import {amount, t} from '../words.js';

const radians = (/** @type {number} */ deg) => deg * Math.PI / 180;
/** @param {number[][]} points */
const outline = points => points.map(p => p.map(v => v.toFixed(3)).join(',')).join(' ');
/** @param {string} kind @param {number} x @param {number} y @param {number} width @param {number} height @param {number} [rx] */
const box = (kind, x, y, width, height, rx = 0.04) => h('rect', {class: kind, x, y, width, height, rx});
/** @param {string} kind @param {...number[]} points */
const line = (kind, ...points) => h('polyline', {class: kind, points: outline(points)});
/**
 * Text is laid out large and scaled down, since browsers round tiny fonts.
 * @param {number} x
 * @param {number} y
 * @param {string} text
 * @param {string} [kind]
 */
const label = (x, y, text, kind = '') => h('text', {class: kind, transform: `translate(${x.toFixed(2)} ${y.toFixed(2)}) scale(0.02)`}, text);
/** @param {number} from @param {number} to @param {(v: number) => number[]} point */
const sweep = (from, to, point) => Array.from({length: 25}, (_, i) => point(from + (to - from) * i / 24));

/**
 * A signal, or an axis of a tilt block.
 * @param {string} name
 * @returns {number | undefined}
 */
function reading(name) {
  const [device, axis] = name.split('.');
  return controller()?.signals.find(s => s.name === name)?.value ?? (isOld('slavebus.' + device) ? undefined : last('slavebus.' + device)[axis + '_deg']);
}

const demand = (/** @type {string} */ name) => controller()?.actuators.find(a => a.name === name)?.demand_percent;

function tilt() {
  const {roll, pitch} = machine().drawing.outriggers;
  const block = machine().devices.find(d => d.kind === 'XYZ')?.name;
  return {fitted: Boolean(roll || block), roll: reading(roll || block + '.x'), pitch: reading(pitch || block + '.y')};
}

const feet = () => machine().drawing.outriggers.legs.map(leg => ({
  ahead: leg.corner.startsWith('front') ? 1 : -1, right: leg.corner.endsWith('right') ? 1 : -1,
  stroke: reading(leg.position), loaded: (reading(leg.pressure) ?? 0) >= leg.contact_bar && (reading(leg.position) ?? 0) > 0.05,
}));

/**
 * The farthest that the tip can be from the slew axis.
 * @param {pb.ControllerBoom | null | undefined} boom
 */
const span = boom => boom?.zone ? boom.pivot_offset_m + boom.length_m + boom.zone.max_reach_m : 2.5;

/** @param {pb.ControllerBoom} boom @param {pb.ControllerBoomZone} zone */
function boomSide(boom, zone) {
  const {pose} = boom;
  const at = (/** @type {number} */ lift, /** @type {number} */ length) =>
    [boom.pivot_offset_m + length * Math.cos(radians(lift)), -boom.pivot_height_m - length * Math.sin(radians(lift))];
  const envelope = outline([...sweep(zone.min_lift_deg, zone.max_lift_deg, lift => at(lift, boom.length_m + zone.max_reach_m)),
    ...sweep(zone.max_lift_deg, zone.min_lift_deg, lift => at(lift, boom.length_m + zone.min_reach_m))]);
  const limits = [zone, ...zone.sectors.filter(s => pose && pose.slew_deg >= s.from_deg && pose.slew_deg <= s.to_deg)];
  const top = Math.min(...limits.map(l => l.max_height_m ?? 99));
  const far = Math.min(...limits.map(l => l.max_radius_m ?? 99));
  const near = zone.min_radius_m ?? -99;
  const pivot = at(0, 0);
  const tip = pose && at(pose.lift_deg, boom.length_m + pose.reach_m);
  return [
    h('clipPath', {id: 'allowed'}, box('', near, -top, far - near, top - (zone.min_height_m ?? -99), 0)),
    h('polygon.envelope', {points: envelope}),
    h('polygon.zone', {points: envelope, 'clip-path': 'url(#allowed)'}),
    h('polygon.steel', {points: outline([[pivot[0] - 0.35, -1.05], [pivot[0] - 0.14, pivot[1]], [pivot[0] + 0.14, pivot[1]], [pivot[0] + 0.35, -1.05]])}),
    pose && tip ? [
      line('plumb', tip, [tip[0], 0]),
      line('ram', [pivot[0] + 0.6, -0.95], at(pose.lift_deg, boom.length_m * 0.5)),
      line('boom inner', pivot, tip), line('boom', pivot, at(pose.lift_deg, boom.length_m * 0.9)),
      h('circle.pin', {cx: pivot[0], cy: pivot[1], r: 0.07}), h('circle.tip', {cx: tip[0], cy: tip[1], r: 0.12}),
    ] : label(2.6, -2.5, t('boom position unknown', 'положение стрелы неизвестно'), 'missing'),
  ];
}

function sideView() {
  const boom = controller()?.boom;
  const wide = span(boom) + 0.4;
  const high = boom?.zone ? boom.pivot_height_m + (boom.length_m + boom.zone.max_reach_m) * Math.sin(radians(Math.min(90, boom.zone.max_lift_deg))) + 0.3 : 2.5;
  const soleAt = (/** @type {number} */ ahead) => Math.max(-0.22, ...feet().filter(f => f.ahead === ahead).map(f => (f.stroke ?? 0) - 0.22));
  const [rear, front] = [-1, 1].map(ahead => Math.max(0, soleAt(ahead)));
  const groundAt = (/** @type {number} */ x) => [x, (front + rear) / 2 + (front - rear) * x / 3.5];
  const metres = Array.from({length: Math.floor(wide)}, (_, i) => i + 1);
  return h('svg', {viewBox: `-2.5 ${-high} ${wide + 2.5} ${high + 1}`, role: 'img', 'aria-label': t('Side view', 'Вид сбоку')},
    h('g', {transform: `rotate(${(-(tilt().pitch ?? 0)).toFixed(1)})`},
      h('polygon.soil', {points: outline([groundAt(-20), groundAt(20), [20, 9], [-20, 9]])}), line('ground', groundAt(-20), groundAt(20)),
      boom && metres.map(x => [line('ground', groundAt(x), [x, groundAt(x)[1] + 0.1]), label(x, groundAt(x)[1] + 0.42, amount(x, 'm', 0), 'faint')]),
      [-1, 1].map(ahead => feet().some(f => f.ahead === ahead) && [
        line('arm', [ahead * 1.1, -0.8], [ahead * 1.75, -0.8]), line('ram', [ahead * 1.75, -0.8], [ahead * 1.75, soleAt(ahead)]),
        box('steel', ahead * 1.75 - 0.1, -1.05, 0.2, 0.65), box('dark', ahead * 1.75 - 0.22, soleAt(ahead) - 0.07, 0.44, 0.07, 0.02),
      ]),
      h('polygon.steel', {points: outline([[-1.35, -0.55], [-1.35, -1.3], [-1.2, -1.42], [-0.35, -1.42], [-0.2, -1.05], [1.05, -1.05], [1.3, -0.85], [1.3, -0.55]])}),
      [-1.12, -0.97, -0.82, -0.67].map(x => line('ground', [x, -1.25], [x, -0.85])),
      box('dark', -1.35, -0.56, 2.7, 0.56, 0.28),
      [-1.07, -0.53, 0, 0.53, 1.07].map(cx => h('circle.pin', {cx, cy: -0.28, r: Math.abs(cx) > 1 ? 0.17 : 0.12})),
      boom?.zone && boomSide(boom, boom.zone)));
}

/** @param {pb.ControllerBoom} boom @param {pb.ControllerBoomZone} zone */
function zonePlan(boom, zone) {
  const near = zone.min_radius_m ?? 0;
  const farAt = (/** @type {number} */ deg) => Math.min(span(boom),
    ...[zone, ...zone.sectors.filter(s => deg >= s.from_deg && deg <= s.to_deg)].map(l => l.max_radius_m ?? 99));
  const edges = [zone.min_slew_deg, zone.max_slew_deg, ...zone.sectors.flatMap(s => [s.from_deg, s.to_deg])]
    .filter(deg => deg >= zone.min_slew_deg && deg <= zone.max_slew_deg).sort((a, b) => a - b);
  const rim = edges.slice(1).flatMap((to, i) => sweep(edges[i], to, deg => polar(deg, farAt((edges[i] + to) / 2))));
  return h('polygon.zone', {points: outline([...rim, ...sweep(zone.max_slew_deg, zone.min_slew_deg, deg => polar(deg, near))])});
}

/** @param {number} deg clockwise from ahead @param {number} radius */
const polar = (deg, radius) => [radius * Math.sin(radians(deg)), -radius * Math.cos(radians(deg))];

function planView() {
  const boom = controller()?.boom;
  const {left, right} = machine().drawing.travel;
  const far = span(boom) + 0.1;
  const widest = boom?.zone ? Math.max(-boom.zone.min_slew_deg, boom.zone.max_slew_deg) : 0;
  const half = Math.max(3.4, far * Math.sin(radians(Math.min(widest, 90))));
  const behind = Math.max(2.2, -far * Math.cos(radians(Math.min(widest, 180))));
  const tip = boom?.pose && polar(boom.pose.slew_deg, boom.pose.radius_m);
  return h('svg', {viewBox: `${-half} ${-far} ${2 * half} ${far + behind}`, role: 'img', 'aria-label': t('View from above', 'Вид сверху')},
    boom?.zone && zonePlan(boom, boom.zone),
    feet().map(foot => [
      line('arm', [foot.right * 0.4, foot.ahead * 1.1], [foot.right * 1.5, foot.ahead * 1.7]),
      h('circle.foot', {class: foot.stroke === undefined ? 'missing' : foot.loaded ? 'loaded' : '', cx: foot.right * 1.5, cy: foot.ahead * 1.7, r: 0.22}),
      label(foot.right * 2.5, foot.ahead * 1.6 + 0.1, amount(foot.stroke, 'm'), 'large'),
    ]),
    [demand(left || 'left_track'), demand(right || 'right_track')].map((percent, i) => {
      const x = i ? 0.87 : -0.87;
      const head = -1.15 * Math.sign(percent ?? 0) * (0.3 + 0.007 * Math.abs(percent ?? 0));
      const barb = head * (1 - 0.25 / Math.abs(head || 1));
      return [
        box('dark', x - 0.25, -1.35, 0.5, 2.7, 0.12),
        head !== 0 && [line('arrow', [x, -head], [x, head]), line('arrow', [x - 0.14, barb], [x, head], [x + 0.14, barb])],
        percent !== undefined && label(x * 2.15, 0.12, amount(percent, '%'), 'large'),
      ];
    }),
    box('steel', -0.58, -1.2, 1.16, 2.45, 0.1),
    boom && h('circle.steel', {r: 0.42}),
    tip && [line('boom', [0, 0], tip), h('circle.tip', {cx: tip[0], cy: tip[1], r: 0.14})]);
}

function spiritLevel() {
  const {roll, pitch} = tilt();
  // The bubble goes to the high side; the rings are at 5 and 10 degrees.
  const scale = 1 / Math.max(10, Math.hypot(roll ?? 0, pitch ?? 0));
  return h('svg.level', {viewBox: '-1.2 -1.2 2.4 2.4', role: 'img', 'aria-label': t('Tilt', 'Наклон')},
    h('circle.ring', {r: 1}), h('circle.ring', {r: 0.5}), line('ring', [-1, 0], [1, 0]), line('ring', [0, -1], [0, 1]),
    roll !== undefined && pitch !== undefined && h('circle.tip', {cx: -roll * scale, cy: -pitch * scale, r: 0.17}));
}

export function drawingCard() {
  const boom = controller()?.boom;
  const [gyro] = devicesOf('gyro');
  /** @type {number | undefined} */
  const heading = gyro && !isOld('gyro.' + gyro.name) ? last('gyro.' + gyro.name).heading_deg : undefined;
  const figure = (/** @type {string} */ name, /** @type {number | undefined} */ value, /** @type {string} */ unit) =>
    h('.figure', null, h('small', null, name), h('b', null, amount(value, unit)));
  const {fitted, roll, pitch} = tilt();
  return card(t('Machine', 'Машина'), {old: isOld('controller'), class: 'drawing', tools: boom && h('small.key', null, t('allowed zone', 'разрешённая зона'))},
    h('.views', null, sideView(), planView()),
    h('.figures', null,
      boom && [figure(t('Radius', 'Вылет'), boom.pose?.radius_m, 'm'), figure(t('Height', 'Высота'), boom.pose?.height_m, 'm'),
        figure(t('Lift', 'Подъём'), boom.pose?.lift_deg, 'deg'), figure(t('Slew', 'Поворот'), boom.pose?.slew_deg, 'deg')],
      gyro && figure(t('Heading', 'Курс'), heading && (Math.round(heading * 10) / 10 % 360 + 360) % 360, 'deg'),
      fitted && [figure(t('Roll', 'Крен'), roll, 'deg'), figure(t('Pitch', 'Тангаж'), pitch, 'deg'), spiritLevel()]));
}
