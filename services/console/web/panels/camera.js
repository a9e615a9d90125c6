import {command, may} from '../api.js';
import {h} from '../dom.js';
import {whileLeased} from '../holding.js';
import {isOld, last} from '../live.js';
import {card, chip, field, order, quiet} from '../ui.js';
import {t} from '../words.js';
import {jogPad} from './jog.js';

const renewalPauseMS = 60;
const jogPercent = 50;
/** @type {Map<string, string>} */
const presets = new Map();

/** @param {string} name */
export function cameraCard(name) {
  const subject = 'video.' + name;
  const title = `${t('Camera', 'Камера')} ${name}`;
  /** @type {pb.CameraState | undefined} */
  const camera = last(subject);
  /** @param {Partial<pb.CameraMove>} move */
  const lease = move => whileLeased(title, renewalPauseMS,
    (_, start) => command(subject + '.move', {...move, lease_start_ns: start}), start => command(subject + '.move', {lease_start_ns: start}));
  /** @param {string} label @param {'zoom' | 'focus' | 'iris'} motion */
  const pair = (label, motion) => h('.toolbar', null, h('span.gap', null, label),
    [-1, 1].map(sign => h('button', {...lease({[motion]: sign}), disabled: !may('operate'), 'aria-label': `${label} ${sign}`}, sign < 0 ? '−' : '+')));
  /** @param {string} label @param {string} action @param {boolean | undefined} on */
  const onOff = (label, action, on) => h('.toolbar', null, h('span.gap', null, label),
    order(t('On', 'Вкл'), subject + '.do', {action: `CAMERA_ACTION_${action}_ON`}, {'aria-pressed': String(on === true)}),
    order(t('Off', 'Выкл'), subject + '.do', {action: `CAMERA_ACTION_${action}_OFF`}, {'aria-pressed': String(on === false)}));
  const typed = presets.get(name) ?? '1';
  const preset = Number(typed);
  const status = !camera?.online ? chip(t('offline', 'нет связи'), 'warn') : camera.moving ? chip(t('moving', 'движется'), 'on') : chip(t('still', 'стоит'));
  return card(title, {old: isOld(subject), class: 'stack', tools: status},
    h('.beside', null,
      jogPad(subject + '.stop', (right, up) => lease({pan_percent: right * jogPercent, tilt_percent: up * jogPercent})),
      h('.column', null, pair(t('Zoom', 'Зум'), 'zoom'), pair(t('Focus', 'Фокус'), 'focus'), pair(t('Iris', 'Диафрагма'), 'iris'))),
    onOff(t('Power', 'Питание'), 'POWER', camera?.power), onOff(t('Scan', 'Обзор'), 'SCAN', camera?.scanning), onOff(t('Infrared', 'ИК-подсветка'), 'INFRARED', camera?.infrared),
    h('.toolbar', null, field(t('Preset', 'Позиция'), typed, text => presets.set(name, text), {type: 'number', min: 1, max: 255}),
      order(t('Go', 'Перейти'), subject + '.do', {action: 'CAMERA_ACTION_GO_TO_PRESET', preset}),
      order(t('Store', 'Запомнить'), subject + '.do', {action: 'CAMERA_ACTION_SET_PRESET', preset})),
    camera?.problem && h('.reason.warn', null, camera.problem),
    quiet(t('A camera never answers, so this shows what it was told.', 'Камера не отвечает, поэтому показано то, что ей передано.')));
}
