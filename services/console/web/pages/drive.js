// Hold-to-run controls, and the panels of the devices that take commands directly.
import {machine, may} from '../api.js';
import {controls, push, release, take} from '../controls.js';
import {h, redraw, valueOf} from '../dom.js';
import {hold, whilePressed} from '../holding.js';
import {connected, controller, devicesOf, isOld, last} from '../live.js';
import {antennaCard} from '../panels/antenna.js';
import {cameraCard} from '../panels/camera.js';
import {drawingCard} from '../panels/drawing.js';
import {gateCard} from '../panels/gate.js';
import {reasonsCard} from '../panels/reasons.js';
import {button, card, chip, order, quiet, tabs} from '../ui.js';
import {amount, t, term} from '../words.js';

export const title = () => t('Drive', 'Управление');

let panel = '';

/**
 * What a control does in the present mode; empty if nothing.
 * @param {string} control
 */
function purpose(control) {
  const input = `${machine().controls.device}.${control}`;
  const axes = controller()?.modes.filter(mode => mode.active).flatMap(mode => mode.axes) ?? [];
  return axes.filter(axis => axis.inputs.some(name => name.replace(/^-/, '') === input)).map(axis => term(axis.name)).join(', ');
}

/**
 * A stick starts from where it is touched, so a touch off its centre makes no jump.
 * @param {PointerEvent} down
 * @param {string} side
 */
function grab(down, side) {
  if (controls.state !== 'held' || down.button !== 0) return;
  const pad = /** @type {HTMLElement} */ (down.currentTarget);
  const travel = pad.clientWidth * 0.35;
  const percent = (/** @type {number} */ pixels) => Math.max(-100, Math.min(100, 100 * pixels / travel));
  /** @type {Record<string, number>} */
  const values = {};
  const follow = (/** @type {PointerEvent} */ move) => {
    if (move.pointerId !== down.pointerId) return;
    values[side + '_x'] = purpose(side + '_x') ? percent(move.clientX - down.clientX) : 0;
    values[side + '_y'] = purpose(side + '_y') ? percent(down.clientY - move.clientY) : 0;
    redraw();
  };
  const letGo = push(values);
  pad.setPointerCapture(down.pointerId);
  addEventListener('pointermove', follow);
  hold(down.pointerId, () => { removeEventListener('pointermove', follow); letGo(); });
}

/** @param {string} side @param {string} keys */
function stick(side, keys) {
  const [x, y] = ['_x', '_y'].map(axis => controls.axes[side + axis] ?? 0);
  const [across, along] = ['_x', '_y'].map(axis => purpose(side + axis));
  const legend = (/** @type {string} */ arrow, /** @type {string} */ text, /** @type {number} */ percent) =>
    h('.legend', null, text && [h('span', null, `${arrow} ${text}`), h('b', null, amount(percent, '%'))]);
  return h('.stick', {class: controls.state === 'held' && (across || along) ? '' : 'idle'},
    h('.pad', {id: 'stick-' + side, onpointerdown: (/** @type {PointerEvent} */ e) => grab(e, side), oncontextmenu: (/** @type {Event} */ e) => e.preventDefault()},
      along && h('i.along'), across && h('i.across'), h('kbd', null, keys), h('.knob', {style: `left:${50 + 0.35 * x}%;top:${50 - 0.35 * y}%`})),
    legend('↕', along, y), legend('↔', across, x));
}

/** @param {pb.ControllerState} state */
function commands(state) {
  const engine = state.parts.find(part => part.name === 'engine');
  const held = controls.state === 'held';
  const running = engine?.phase === 'running';
  const admitted = state.armed && !state.reasons.some(reason => reason.code === 'not_admitted');
  return h('.toolbar.large', null,
    held ? button(t('Release the controls', 'Отдать управление'), release, {id: 'release'})
      : button(t('Take the controls', 'Взять управление'), take, {id: 'take', class: 'primary', disabled: !may('operate') || !connected()}),
    engine && (['stopped', 'emergency_stop'].includes(engine.phase) ? order(t('Start engine', 'Пуск двигателя'), 'controller.engine_start', {}, {class: held ? 'primary' : ''})
      : order(t('Stop engine', 'Заглушить'), 'controller.engine_stop', {}, {disabled: false})),
    h('span.gap'),
    order(t('Arm', 'Взвести'), 'controller.arm', {}, {class: held && !admitted && (running || !engine) ? 'primary' : ''}),
    order(t('Disarm', 'Снять'), 'controller.disarm', {}, {disabled: false}));
}

/** @param {pb.ControllerState} state */
function controlsCard(state) {
  const {device, axes, buttons} = machine().controls;
  /** @type {pb.ConsoleControls | undefined} */
  const shared = last('console.' + device);
  const held = controls.state === 'held';
  const holder = held ? chip(t('yours', 'у вас'), 'on') : chip(shared?.online ? `${t('held by', 'у пользователя')} ${shared.user}` : t('free', 'свободно'));
  return card(t('Controls', 'Органы управления'), {old: isOld('controller'), class: 'stack', tools: holder},
    commands(state),
    h('.switches.modes', null, state.modes.map(mode =>
      order(term(mode.name), 'controller.mode', {mode: mode.name}, {'aria-pressed': String(mode.name === state.mode), 'data-mode': mode.name}))),
    h('.sticks', null,
      stick('left', 'W A S D'),
      h('.keys', null, buttons.map((name, i) => purpose(name) && h('button', {
        ...whilePressed(() => push({[name]: 1})), key: name, disabled: !held, 'aria-pressed': String(controls.buttons.includes(name)),
      }, h('kbd', null, i + 1), term(name)))),
      stick('right', '← ↑ ↓ →')),
    ![...axes, ...buttons].some(purpose) && h('p.warn', null,
      t(`This mode has no console control. Add ${device}.left_y and the like to its axes in Settings.`, `В этом режиме консоль не назначена. Добавьте ${device}.left_y и другие в его axes в настройках.`)),
    h('label.toolbar', null, h('small', null, t('Keys give', 'Клавиши дают')),
      h('input', {type: 'range', min: 10, max: 100, step: 10, value: controls.keyPercent, oninput: (/** @type {Event} */ e) => { controls.keyPercent = Number(valueOf(e)); }}),
      h('b', null, amount(controls.keyPercent, '%')), controls.gamepad && chip(t('gamepad', 'геймпад'))),
    quiet(t('Motion lasts while you hold. A gamepad works while its left shoulder button is down. Esc is the emergency stop while the controls are yours.',
      'Движение идёт, пока вы держите. Геймпад работает при нажатом левом бампере. Пока управление у вас, Esc включает аварийный стоп.')));
}

export function view() {
  const state = controller();
  const panels = [
    {name: 'machine', label: t('Machine', 'Машина'), cards: () => state && h('.split.even', null, controlsCard(state), h('.column', null, drawingCard(), reasonsCard())), fitted: Boolean(state)},
    ...[
      {name: 'gate', label: t('Gates', 'Ворота'), one: gateCard}, {name: 'antenna', label: t('Antennas', 'Антенны'), one: antennaCard},
      {name: 'video', label: t('Cameras', 'Камеры'), one: cameraCard},
    ].map(({name, label, one}) => ({name, label, fitted: devicesOf(name).length > 0, cards: () => h('.cards.wide', null, devicesOf(name).map(d => one(d.name)))})),
  ].filter(p => p.fitted);
  const shown = panels.find(p => p.name === panel) ?? panels[0];
  if (!shown) return quiet(t('This machine has nothing to drive.', 'На этой машине нечем управлять.'));
  return [
    // Keys must not move a machine whose controls are out of sight.
    panels.length > 1 && tabs(panels.map(p => [p.name, p.label]), shown.name, name => { if (name !== shown.name) release(); panel = name; }),
    h('div', {key: shown.name}, shown.cards()),
  ];
}
