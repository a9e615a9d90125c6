// Any subjects as they pass, with wire frames in hex and in words.
import {machine, tell} from '../api.js';
import {h, redraw} from '../dom.js';
import {listeners, send} from '../live.js';
import {button, card, field, quiet} from '../ui.js';
import {t} from '../words.js';

const maxShown = 100;
/** @type {{pattern: string, running: boolean, dropped: number, lines: import('../dom.js').Tag[]}} */
const tap = {pattern: '', running: false, dropped: 0, lines: []};

const pattern = () => tap.pattern || `${machine().name}.wire.>`;

export function endTap() {
  if (tap.running) send({type: 'tap', pattern: ''});
  tap.running = false;
}

function startTap() {
  Object.assign(tap, {running: true, dropped: 0, lines: []});
  send({type: 'tap', pattern: pattern().trim()});
}

/** @param {import('../live.js').Message} message */
function lineOf({subject, time, data}) {
  /** @type {pb.WireFrame | false} */
  const frame = subject.split('.')[1] === 'wire' && data;
  const hex = frame && [...atob(frame.data)].map(byte => byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')).join(' ');
  const at = new Date(time);
  return h('tr', null, h('td', null, `${at.toTimeString().slice(0, 8)}.${String(at.getMilliseconds()).padStart(3, '0')}`), h('td', null, subject),
    h('td', null, frame ? [`${frame.direction === 'WIRE_DIRECTION_SENT' ? '→' : '←'} ${frame.meaning}`, h('small', null, hex)] : JSON.stringify(data).slice(0, 1000)));
}

listeners.add(message => {
  if (!tap.running) return;
  if (message.type === 'beat') {
    tap.lines = [...message.tapped.map(lineOf).reverse(), ...tap.lines].slice(0, maxShown);
    tap.dropped += message.tap_dropped;
    redraw();
  } else if (message.type === 'refused') {
    tap.running = false;
    tell(t('The tap did not start', 'Прослушивание не начато'), [message.reason ?? '']);
  } else if (message.type === 'closed') {
    tap.running = false;
  }
});

export const tapCard = () => card(t('Tap', 'Прослушивание шины'), {class: 'stack'},
  h('.toolbar', null,
    field(t('Subjects: * is one word, > the rest', 'Темы: * — одно слово, > — остальные'), tap.pattern, text => { tap.pattern = text; }, {size: 36, placeholder: pattern(), id: 'pattern', disabled: tap.running}),
    tap.running ? button(t('Pause', 'Пауза'), endTap, {id: 'tap'}) : button(t('Listen', 'Слушать'), startTap, {id: 'tap'}),
    tap.dropped > 0 && quiet(t(`${tap.dropped} skipped: narrow the pattern.`, `Пропущено ${tap.dropped}: сузьте шаблон.`))),
  tap.lines.length > 0 && h('.scroll.tapped', null, h('table', null, h('tbody', null, tap.lines))));
