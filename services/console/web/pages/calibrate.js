// The five guided calibrations. Each ends in a change to the machine file, shown before it is applied.
import {attempt, command, request, session} from '../api.js';
import {h} from '../dom.js';
import {whileLeased} from '../holding.js';
import {controller, isOld, last} from '../live.js';
import {changeView} from '../panels/change.js';
import {button, card, choice, field, filePicker, quiet, table} from '../ui.js';
import {amount, parseNumber, t, term} from '../words.js';

export const title = () => t('Calibrate', 'Калибровка');
export const configures = true;

/**
 * @typedef {import('../dom.js').Child} Child
 * @typedef {{name: string, input: string, unit: string, raw_unit: string}} Input
 * @typedef {{way: string, output: string, start_percent: number, end_percent: number}} Coil
 * @typedef {{analog: Input[] | null, levers: Input[] | null, valves: {name: string, coils: Coil[]}[] | null, tilts: string[] | null, gyros: string[] | null}} Targets
 * @typedef {{report: string[] | null, warnings: string[] | null, preview: import('../panels/change.js').Preview | null}} Result
 */

const manualPauseMS = 10;
const gyroZeroS = 10;

/** @type {Targets | undefined} */
let targets;
let kind = 'analog';
let target = '';
let work = freshWork();

function freshWork() {
  return {
    busy: false, reference: '', asTable: false, duty: 10,
    /** @type {{raw: number, reference: number}[]} */ points: [],
    /** @type {Record<string, number>} */ marks: {},
    /** @type {Result | undefined} */ result: undefined,
  };
}

const load = async () => { targets = await request('calibration'); };
export const enter = () => attempt(title(), load);

/**
 * A step's answer goes to the work that asked for it, even if another has begun since.
 * @param {(mine: typeof work) => Promise<unknown>} step
 */
async function run(step) {
  const mine = work;
  mine.busy = true;
  mine.result = undefined;
  await attempt(title(), () => step(mine));
  mine.busy = false;
}

/** @param {string} name @returns {Promise<number>} */
const sample = async name => (await request('calibration/sample', {name})).mean;

/** @param {string} label @param {object} body @param {boolean} ready */
const finish = (label, body, ready) => button(work.busy ? t('Wait…', 'Ждите…') : label,
  () => run(async mine => { mine.result = await request('calibration/' + kind, {clock_ms: session.clockMS, ...body}); }),
  {id: 'finish', class: 'primary', disabled: work.busy || !ready});

const compute = () => t('Work it out', 'Рассчитать');
/** @param {string} text @param {...Child} body */
const step = (text, ...body) => h('li', null, text, body);
/** @param {string} name @param {string} value */
const figure = (name, value) => h('.figure', null, h('small', null, name), h('b', null, value));
const fresh = (/** @type {string} */ subject) => isOld(subject) ? undefined : last(subject);

/** @param {Input} input */
function analogSteps({name, input, unit, raw_unit: rawUnit}) {
  const signal = isOld('controller') ? undefined : controller()?.signals.find(s => s.name === name);
  const reference = parseNumber(work.reference);
  const capture = () => run(async mine => { mine.points.push({raw: await sample(name), reference}); mine.reference = ''; });
  return [
    step(t('Bring the quantity to a value that a trusted instrument shows, and hold it steady.', 'Установите величину по образцовому прибору и удерживайте её.'),
      h('.toolbar', null, figure(input, amount(signal?.raw, rawUnit)), figure(t('Reads now as', 'Сейчас читается как'), amount(signal?.value, unit, 2)))),
    step(t('Type that value and capture it. Repeat for two or more values, as far apart as you can.', 'Введите это значение и снимите точку. Повторите для двух или более значений, как можно более далёких.'),
      h('.toolbar', null,
        field(t('Reference', 'Образцовое значение') + (unit && ', ' + unit), work.reference, text => { work.reference = text; }, {id: 'reference', size: 14}),
        button(t('Capture', 'Снять точку'), capture, {id: 'capture', disabled: work.busy || Number.isNaN(reference)}),
        filePicker(t('Load points from CSV', 'Загрузить точки из CSV'), '.csv,.txt', file => run(async mine => { ({points: mine.points} = await request('calibration/table', file)); }))),
      work.points.length > 0 && table([t('#Input', '#Вход'), t('#Reference', '#Образец'), '#'], work.points.map((point, i) => [
        amount(point.raw, rawUnit, 3), amount(point.reference, unit, 2), button(t('Remove', 'Удалить'), () => { work.points.splice(i, 1); work.result = undefined; }, {'data-point': i}),
      ]))),
    step(t('Fit the scale to the points.', 'Постройте шкалу по точкам.'),
      h('.toolbar', null,
        choice(t('Scale', 'Шкала'), [['', t('the best straight line', 'наилучшая прямая')], ['table', t('a table through every point', 'таблица через все точки')]],
          work.asTable ? 'table' : '', value => { work.asTable = Boolean(value); work.result = undefined; }),
        finish(compute(), {name, points: work.points, as_table: work.asTable}, work.points.length >= 2))),
  ];
}

/** @param {Input} input */
function leverSteps({name, raw_unit: rawUnit}) {
  /** @param {string} mark @param {string} text */
  const capture = (mark, text) => step(text, h('.toolbar', null,
    button(t('Capture', 'Снять'), () => run(async mine => { mine.marks[mark] = await sample(name); }), {disabled: work.busy, 'data-mark': mark}), h('b', null, amount(work.marks[mark], rawUnit, 2))));
  return [
    capture('neutral', t('With the machine disarmed, let go of the lever.', 'Снимите машину со взвода и отпустите рукоятку.')),
    capture('forward', t('Hold it fully forward.', 'Удерживайте её до упора вперёд.')),
    capture('reverse', t('Hold it fully back.', 'Удерживайте её до упора назад.')),
    step(t('Scale the lever to these three.', 'Настройте рукоятку по трём положениям.'), h('div', null, finish(compute(), {name, ...work.marks}, Object.keys(work.marks).length === 3))),
  ];
}

/** @param {string} name @param {Coil} coil */
function valveSteps(name, {way, output, start_percent: start, end_percent: end}) {
  const drive = (/** @type {number} */ value, /** @type {string} */ startNS) => command('controller.manual', {output, value, lease_start_ns: startNS});
  const nudge = (/** @type {number} */ by) => button(`${by > 0 ? '+' : '−'}${Math.abs(by)}`, () => { work.duty = Math.max(1, Math.min(100, work.duty + by)); });
  /** @param {string} key @param {string} text @param {number} before */
  const mark = (key, text, before) => step(text, h('.toolbar', null,
    button(t('Take this duty', 'Принять это значение'), () => { work.marks[key] = work.duty; work.result = undefined; }, {'data-mark': key}),
    h('b', null, amount(work.marks[key], '%')), quiet(`${t('now', 'сейчас')} ${amount(before, '%')}`)));
  return [
    step(t('Disarm, keep the oil flowing and clear the area. The coil is on only while you hold the button.', 'Снимите машину со взвода, обеспечьте подачу масла и освободите зону. Катушка включена, только пока вы держите кнопку.'),
      h('p.warn', null, t('The machine will move, and no mode guards its limits.', 'Машина будет двигаться, и режимы не следят за её пределами.')),
      h('.toolbar.large', null, nudge(-5), nudge(-1), h('b', null, amount(work.duty, '%')), nudge(1), nudge(5),
        h('button', {...whileLeased(output, manualPauseMS, (_, startNS) => drive(work.duty, startNS), startNS => drive(0, startNS)),
          id: 'coil', 'aria-pressed': String(controller()?.manual_output === output)}, `${t('Hold to drive', 'Держите, чтобы включить')} ${output}`))),
    mark('start_percent', t('Raise the duty until the motion just begins.', 'Повышайте ШИМ, пока движение едва не начнётся.'), start),
    mark('end_percent', t('Raise it until the motion gets no faster.', 'Повышайте, пока скорость не перестанет расти.'), end),
    step(t('Set the valve’s range.', 'Задайте диапазон клапана.'),
      h('div', null, finish(compute(), {name, way, start_percent: start, end_percent: end, ...work.marks}, Object.keys(work.marks).length > 0))),
  ];
}

/** @param {string} name */
function tiltSteps(name) {
  /** @type {pb.BlockState | undefined} */
  const block = fresh('slavebus.' + name);
  return [
    step(t('Level the machine by a spirit level, and let it come to rest.', 'Выровняйте машину по уровню и дайте ей успокоиться.'),
      h('.toolbar', null, figure('X', amount(block?.x_deg, 'deg', 2)), figure('Y', amount(block?.y_deg, 'deg', 2)))),
    step(t('Take this position as zero.', 'Примите это положение за ноль.'), h('div', null, finish(t('Measure', 'Измерить'), {name}, true))),
  ];
}

/** @param {string} name */
function gyroSteps(name) {
  /** @type {pb.GyroState | undefined} */
  const gyro = fresh('gyro.' + name);
  return [
    step(t('Stop the engine. The machine must stand quite still.', 'Заглушите двигатель. Машина должна стоять совершенно неподвижно.'),
      h('.toolbar', null, figure(t('Rate of turn', 'Угловая скорость'), amount(gyro?.rate_deg_s, '°/s', 3)))),
    step(t(`Take the mean of ${gyroZeroS} s as zero. It is stored in the sensor at once.`, `Примите среднее за ${gyroZeroS} с за ноль. Он сразу записывается в датчик.`),
      h('div', null, finish(t('Zero the gyro', 'Обнулить гироскоп'), {name, seconds: gyroZeroS}, true)),
      gyro?.operation && h('progress', {max: 100, value: gyro.progress_percent})),
  ];
}

/** @param {Targets} all @returns {{name: string, label: string, choices: [string, () => Child][]}[]} */
const procedures = all => [
  {name: 'analog', label: t('Analog input', 'Аналоговый вход'), choices: (all.analog ?? []).map(input => [input.name, () => analogSteps(input)])},
  {name: 'valve', label: t('Valve duty', 'ШИМ клапана'), choices: (all.valves ?? []).flatMap(valve =>
    valve.coils.map(coil => /** @type {[string, () => Child]} */ ([`${valve.name} · ${coil.way === 'forward' ? term('forward') : t('reverse', 'назад')}`, () => valveSteps(valve.name, coil)])))},
  {name: 'lever', label: t('Lever', 'Рукоятка'), choices: (all.levers ?? []).map(input => [input.name, () => leverSteps(input)])},
  {name: 'tilt', label: t('Tilt zero', 'Ноль наклона'), choices: (all.tilts ?? []).map(name => [name, () => tiltSteps(name)])},
  {name: 'gyro', label: t('Gyro zero', 'Ноль гироскопа'), choices: (all.gyros ?? []).map(name => [name, () => gyroSteps(name)])},
];

/** @param {Result} result @param {string} note */
function resultCard({report, warnings, preview}, note) {
  const discard = () => { work = freshWork(); };
  return card(t('Result', 'Результат'), {class: 'stack', id: 'result'},
    h('div', {lang: 'en'}, report?.map(text => h('p', null, text)), warnings?.map(text => h('.reason.warn', null, text))),
    preview && changeView(preview, note, {applied: () => { discard(); return load(); }, discard}));
}

export function view() {
  if (!targets) return null;
  const all = procedures(targets);
  const {label, choices} = all.find(p => p.name === kind) ?? all[0];
  const [name, steps] = choices.find(([name]) => name === target) ?? choices[0] ?? [];
  return h('.split.listed', null,
    card(t('Procedure', 'Процедура'), {}, h('.menu', null, all.map(p =>
      button(p.label, () => { kind = p.name; work = freshWork(); }, {'aria-pressed': String(p.name === kind), 'data-procedure': p.name})))),
    h('.column', {key: kind},
      card(label, {class: 'stack'}, !steps ? quiet(t('This machine has nothing of this kind.', 'На этой машине такого нет.')) : [
        h('.toolbar', null, choice(t('Which', 'Что калибруем'), choices.map(([name]) => [name, name]), name, value => { target = value; work = freshWork(); }, {id: 'target'})),
        h('ol.steps', null, steps()),
      ]),
      work.result && resultCard(work.result, t(`calibrated ${name}`, `калибровка ${name}`))));
}
