// The two languages. A text stands in both where it is used, so neither can be forgotten.

/** @type {'en' | 'ru'} */
export let language = (localStorage.getItem('language') ?? navigator.language).startsWith('ru') ? 'ru' : 'en';
document.documentElement.lang = language;

export function switchLanguage() {
  language = document.documentElement.lang = language === 'en' ? 'ru' : 'en';
  localStorage.setItem('language', language);
}

/** @param {string} english @param {string} russian */
export const t = (english, russian) => (language === 'ru' && russian) || english;

/**
 * The Russian of the gateway's own terms.
 * @type {Map<string, string>}
 */
const terms = new Map(Object.entries({
  travel: 'ход', march: 'марш', reverse: 'реверс', outriggers: 'опоры', rail: 'рельсы', tool: 'инструмент', boom: 'стрела',
  high_power: 'высокая мощность', constant_flow: 'постоянный поток', machine: 'машина', engine: 'двигатель',
  left_track: 'левая гусеница', right_track: 'правая гусеница', drive: 'ход', steer: 'поворот', lift: 'подъём', reach: 'выдвижение',
  slew: 'поворот стрелы', run: 'работа', level: 'выровнять', stow: 'убрать', path: 'по точкам', all: 'все', lower: 'опустить', raise: 'поднять',
  idle: 'ожидание', moving: 'движение', running: 'работает', starting: 'пуск', stopped: 'остановлен', stopping: 'останавливается',
  restarting: 'перезапуск', cranking: 'прокрутка', releasing: 'подготовка', emergency_stop: 'аварийный останов', failed: 'отказ', cut_off: 'отсечка', line: 'по прямой',
  overload: 'перегрузка', path_done: 'путь пройден', high_gear: 'высшая передача', low_gear: 'низшая передача', working: 'работа',
  hard_material: 'твёрдый материал', soft_material: 'мягкий материал', normal: 'вперёд', reversed: 'задом наперёд', switching: 'переключение',
  holding: 'удержание', adjusting: 'подстройка', load_limited: 'ограничение нагрузки', sensor_lost: 'нет датчика',
  lowering: 'опускание', levelling: 'выравнивание', grounded: 'на грунте', unloading: 'разгрузка', out_of_stroke: 'не хватает хода',
  fan: 'вентилятор', trim: 'поправка', line_error: 'отклонение от прямой', waypoint: 'точка', demand_limit: 'предел задания', blow_rate: 'частота ударов',
  heading_target: 'заданный курс', heading_error: 'ошибка курса', stowing: 'уборка', stowed: 'убраны', down: 'вниз', up: 'вверх', left: 'влево', right: 'вправо',
  power: 'мощность', flow: 'поток', capacity: 'предел', duty: 'ШИМ', fans: 'вентиляторы', target: 'задание', pressure: 'давление', load: 'нагрузка',
  radius: 'вылет', height: 'высота', tilt: 'наклон', top_speed: 'предел скорости', feet_loaded: 'опор под нагрузкой', main: 'основной',
  missing: 'нет данных', broken: 'обрыв', short: 'замыкание', forward: 'вперёд', recovering: 'восстановление',
  open: 'открыты', closed: 'закрыты', opening: 'открываются', closing: 'закрываются', stopped_partway: 'остановлены', unspecified: 'неизвестно',
  manual: 'ручной', point: 'наведение', follow: 'слежение', track_edge: 'по краю', track_gradient: 'по градиенту', track_monopulse: 'моноимпульс',
  warn: 'предупреждение', slow: 'замедление', block: 'блокировка', stop: 'остановка', stop_engine: 'останов двигателя',
  raised: 'возникла', latched: 'зафиксирована', cleared: 'снята', acknowledged: 'квитирована', started: 'запуск службы',
  ok: 'в норме', active: 'активна', unknown: 'нет данных', not_monitored: 'не контролируется',
  estop: 'аварийный стоп', fault: 'неисправность', disarm: 'снятие', mark: 'отметка', view: 'просмотр', operate: 'управление', configure: 'настройка',
  found: 'исходная', applied: 'применена', stored: 'сохранена', rolled_back: 'отменена', trying: 'проверяется',
}));

/**
 * A mode, phase or other term of the gateway's; a user's own name stays as it is.
 * @param {string} name
 */
export const term = name => (language === 'ru' && terms.get(name)) || name.replaceAll('_', ' ');

/** @param {string} value such as GATE_POSITION_OPEN @param {string} prefix */
export const enumName = (value, prefix) => String(value).replace(prefix, '').toLowerCase();

const russianUnits = new Map(Object.entries({
  bar: 'бар', m: 'м', 'km/h': 'км/ч', 'L/min': 'л/мин', 'l/min': 'л/мин', kW: 'кВт', rpm: 'об/мин', s: 'с', ms: 'мс', min: 'мин', V: 'В', A: 'А',
  mA: 'мА', L: 'л', Hz: 'Гц', '1/min': '1/мин', atm: 'атм',
}));

/** @param {string} name */
export const unit = name => name === 'deg' ? '°' : t(name, russianUnits.get(name) ?? name);

/**
 * A reading with its unit. A missing one is a dash, never a zero.
 * @param {number | null | undefined} value @param {string} [unitName] @param {number} [digits]
 */
export function amount(value, unitName = '', digits = digitsFor(unitName)) {
  if (typeof value !== 'number' || !Number.isFinite(value)) return '—';
  const text = value.toFixed(digits).replace(/^-(?=[0.]*$)/, '').replace('-', '−').replace('.', t('.', ','));
  return text + (unitName === '' || unitName === 'deg' ? '' : '\u00a0') + unit(unitName);
}

/** @param {string} unitName */
function digitsFor(unitName) {
  if (['bar', '%', 'rpm', 'L', '1/min', 'ms'].includes(unitName)) return 0;
  return ['m', 'mA', ''].includes(unitName) ? 2 : 1;
}

/** @type {Record<string, Intl.DateTimeFormat>} */
const dateFormats = {};

/** @param {string | number} unixMS */
export function when(unixMS) {
  dateFormats[language] ??= new Intl.DateTimeFormat(t('en-GB', 'ru'), {dateStyle: 'short', timeStyle: 'medium'});
  return dateFormats[language].format(Number(unixMS));
}

/**
 * Reads a number as people type it, with a point or a comma; NaN if it is none.
 * @param {string} text
 */
export function parseNumber(text) {
  const plain = text.trim().replace('−', '-').replace(',', '.');
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}
