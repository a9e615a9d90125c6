// The frame around every page: navigation, the machine's status, and the stop button.
import {attempt, command, machine, may, outcome, request, session} from './api.js';
import {controls, release} from './controls.js';
import {h, mount, redraw} from './dom.js';
import {letGoOfAll} from './holding.js';
import * as live from './live.js';
import * as breaks from './pages/breaks.js';
import * as calibrate from './pages/calibrate.js';
import * as drive from './pages/drive.js';
import * as faults from './pages/faults.js';
import * as firmware from './pages/firmware.js';
import * as login from './pages/login.js';
import * as overview from './pages/machine.js';
import * as settings from './pages/settings.js';
import * as signals from './pages/signals.js';
import {capital, phrase} from './phrases.js';
import {button, chip, order, quiet} from './ui.js';
import {amount, switchLanguage, t, term} from './words.js';

/** @typedef {{title: () => string, view: () => import('./dom.js').Child, enter?: () => any, leave?: () => any, configures?: boolean}} Page */

/** @type {Map<string, Page>} */
const pages = new Map(Object.entries({machine: overview, drive, faults, signals, settings, calibrate, firmware}));
/** @type {Page | undefined} */
let entered;

function currentPage() {
  const page = pages.get(location.hash.slice(1)) ?? overview;
  return /** @type {Page} */ (page);
}

function pageView() {
  const page = currentPage();
  const allowed = !page.configures || may('configure');
  if (page !== entered) {
    entered?.leave?.();
    entered = page;
    if (allowed) page.enter?.();
  }
  return allowed ? page.view() : quiet(t('This page needs the role “configure”.', 'Для этой страницы нужна роль «настройка».'));
}

function emergencyStop() {
  // The stop goes first; letting go as well covers a stop that does not arrive.
  attempt(t('Emergency stop', 'Аварийный стоп'), () => command('estop.engage', {reason: `console, ${machine().user}`}));
  letGoOfAll();
  release();
}

function topBar() {
  const known = session.machine && !session.needsLogin;
  return h('header.top', null,
    h('.brand', null, h('img', {src: 'icon.svg', alt: ''}), h('b', null, session.machine?.name ?? 'manifold')),
    h('nav', null, known && [...pages].map(([name, page]) => h('a', {href: '#' + name, 'aria-current': page === currentPage() && 'page'}, page.title()))),
    h('.account', null,
      known && !machine().open && button(`${machine().user} · ${t('Log out', 'Выйти')}`, logOut),
      button(t('RU', 'EN'), switchLanguage, {id: 'language', 'aria-label': t('По-русски', 'In English')})),
    // On the way down: a finger that slips makes no click.
    known && h('button.stop', {id: 'stop', onpointerdown: emergencyStop, onclick: (/** @type {MouseEvent} */ e) => e.detail === 0 && emergencyStop()}, t('STOP', 'СТОП')));
}

async function logOut() {
  if (await attempt(t('Log out', 'Выход'), () => request('logout', {}))) location.reload();
}

function statusBar() {
  const state = live.controller();
  const active = live.faults()?.active ?? [];
  const count = `${t('Faults', 'Неисправности')}: ${active.length}`;
  const known = !live.isOld('controller');
  return h('.status', {id: 'status'},
    state && !known && chip(t('Controller: no data', 'Контроллер: нет данных'), 'warn'),
    state && known && [
      h('span.chip.state', {id: 'armed', class: state.armed ? 'on' : '', 'data-armed': String(state.armed)}, state.armed ? t('ARMED', 'ВЗВЕДЕНА') : t('DISARMED', 'НЕ ВЗВЕДЕНА')),
      h('span', null, h('small', null, t('Mode', 'Режим')), h('b', null, term(state.mode))),
      state.source && h('span', null, h('small', null, t('Driven by', 'Управляет')), h('b', null, state.source)),
    ],
    h('a', {href: '#faults'}, live.isOld('faults') ? chip(t('Faults: no data', 'Неисправности: нет данных'), 'warn')
      : active.length ? chip(count, live.faults()?.stop ? 'bad' : 'warn') : chip(t('No faults', 'Неисправностей нет'))),
    h('span.gap'),
    machine().demo && button(t('Break things', 'Поломки'), breaks.toggle, {id: 'break', 'aria-pressed': String(breaks.isOpen())}));
}

function banners() {
  /** @type {pb.StopLatch[]} */
  const latches = [...live.states].filter(([name, m]) => name.startsWith('estop.') && live.isFresh(m)).map(([, m]) => m.data);
  const engaged = latches.find(latch => latch.engaged);
  const lost = !live.connected() && (live.everConnected() || performance.now() > 1000);
  const age = live.everConnected() ? amount(live.lagMS() / 1000, 's', 0) : '';
  return [
    lost && h('.banner.warn', {id: 'offline', role: 'alert'}, h('b', null, t('No connection to the gateway.', 'Нет связи со шлюзом.')),
      age && t(`What you see is ${age} old, and the stop button may not reach the machine.`, `Данные устарели на ${age}, кнопка СТОП может не сработать.`)),
    !lost && !live.busConnected() && h('.banner.warn', {role: 'alert'}, h('b', null, t('The console has lost the bus.', 'Консоль потеряла шину.')),
      t('The stop button cannot reach the machine.', 'Кнопка СТОП не сработает.')),
    engaged && h('.banner.bad', {id: 'stopped', role: 'alert'}, h('b', null, t('Emergency stop.', 'Аварийный стоп.')),
      engaged.stops.map(stop => stop.reason || stop.sender).slice(0, 3).join(' · '), h('span.gap'), order(t('Reset the stop', 'Сбросить стоп'), 'estop.reset')),
  ];
}

function notice() {
  const shown = outcome.shown;
  return shown && h('.notice', {id: 'notice', role: 'status', class: shown.good ? '' : 'refused'},
    h('div', null, h('b', null, shown.title), h('ul', null, shown.reasons.map(reason => h('li', null, phrase(reason))))),
    button('×', () => { outcome.shown = null; }, {'aria-label': capital(t('close', 'закрыть'))}));
}

function view() {
  if (session.needsLogin) return [h('.frame', null, topBar()), login.view()];
  if (!session.machine) return [h('.frame', null, topBar(), banners())];
  return [
    h('.frame', null, topBar(), statusBar(), banners()),
    h('.desk', null, h('main', {key: location.hash, class: live.connected() ? '' : 'offline'}, pageView()), breaks.view()),
    notice(),
  ];
}

addEventListener('hashchange', redraw);
addEventListener('keydown', event => event.code === 'Escape' && controls.state === 'held' && emergencyStop());
mount(/** @type {Element} */ (document.getElementById('app')), view);
live.dial();
