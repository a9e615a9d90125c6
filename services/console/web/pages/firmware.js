// Checks an Intel HEX file, and runs the flasher that the machine file names.
import {attempt, refusalText, request, session} from '../api.js';
import {h} from '../dom.js';
import {button, card, chip, choice, filePicker, quiet, row, table} from '../ui.js';
import {t} from '../words.js';

export const title = () => t('Firmware', 'Прошивка');
export const configures = true;

/**
 * @typedef {{records: number, bytes: number, ranges: {first: number, last: number, bytes: number}[], start?: number | null, crc32: string, sha256: string}} Image
 * @typedef {{device: string, running: boolean, stage: string, percent: number, output: string[], problem: string}} Job
 */

const pollMS = 400;
const maxRangesShown = 100;

/** @type {{targets: {device: string, kind: string, command: string[]}[] | null, job: Job | null} | undefined} */
let status;
/** @type {{name: string, image?: Image, problem?: string} | undefined} */
let loaded;
let device = '';
let timer = 0;

const refresh = async () => { status = await request('firmware'); };

export function enter() {
  attempt(title(), refresh);
  // The flasher goes on without the page, so a poll that fails is only tried again.
  timer = setInterval(() => status?.job?.running && refresh().catch(refusalText), pollMS);
}

export const leave = () => clearInterval(timer);

/** @param {File} file */
async function check(file) {
  /** @type {NonNullable<typeof loaded>} */
  const mine = loaded = {name: file.name};
  try {
    mine.image = await request('firmware/image', file);
  } catch (error) {
    mine.problem = refusalText(error);
  }
}

/** @param {string} name @param {Image} image */
function flash(name, image) {
  const question = t(`Write ${loaded?.name} to ${name}? The machine will be disarmed. Keep the power on until it has finished.`,
    `Записать ${loaded?.name} в ${name}? Машина будет снята со взвода. Не выключайте питание до конца.`);
  if (!confirm(question)) return;
  attempt(title(), async () => {
    await request('clock'); // the question has held the page up
    await request('firmware/flash', {clock_ms: session.clockMS, device: name, sha256: image.sha256});
    await refresh();
  });
}

const hex = (/** @type {number} */ address) => h('code', null, '0x' + address.toString(16).toUpperCase().padStart(8, '0'));

function imageCard() {
  const image = loaded?.image;
  return card(t('1. The file', '1. Файл'), {class: 'stack', id: 'image', tools: image && chip(t('every record is sound', 'все записи верны'), 'on')},
    h('.toolbar', null, filePicker(t('Choose an Intel HEX file', 'Выбрать файл Intel HEX'), '.hex,.ihex,.ihx', check), loaded?.name),
    !loaded && quiet(t('Every record is checked. Nothing is written until you say so.', 'Проверяется каждая запись. Без вашей команды ничего не записывается.')),
    loaded?.problem && h('.reason.bad', null, loaded.problem.split('\n').map(text => h('div', null, text))),
    image && [
      h('div', null, row(t('Records', 'Записей'), image.records), row(t('Bytes', 'Байт'), image.bytes), typeof image.start === 'number' && row(t('Start address', 'Адрес запуска'), hex(image.start)),
        row('CRC-32', h('code', null, image.crc32)), 'SHA-256', h('.digest', null, h('code', null, image.sha256))),
      table([t('From', 'С адреса'), t('To', 'По адрес'), t('#Bytes', '#Байт')], image.ranges.slice(0, maxRangesShown).map(r => [hex(r.first), hex(r.last), r.bytes])),
      image.ranges.length > maxRangesShown && quiet(t(`And ${image.ranges.length - maxRangesShown} more.`, `И ещё ${image.ranges.length - maxRangesShown}.`)),
    ]);
}

function deviceCard() {
  const targets = status?.targets ?? [];
  const target = targets.find(other => other.device === device) ?? targets[0];
  const image = loaded?.image;
  return card(t('2. The device', '2. Устройство'), {class: 'stack'},
    target && [
      h('.toolbar', null, choice(t('Device', 'Устройство'), targets.map(other => [other.device, `${other.device} (${other.kind})`]), target.device, value => { device = value; }),
        button(t('Flash…', 'Прошить…'), () => image && flash(target.device, image), {id: 'flash', class: 'primary', disabled: !image || status?.job?.running})),
      h('pre.output', null, target.command.join(' ')),
    ],
    quiet(target ? t('This flasher is named in the machine file, and can be changed only on the gateway itself.', 'Эта программа прошивки указана в файле машины и меняется только на самом шлюзе.')
      : t('No device has a flasher. Name one under firmware in the machine file, on the gateway itself.', 'Программа прошивки не задана. Укажите её в разделе firmware файла машины на самом шлюзе.')));
}

/** @param {Job} job */
function jobCard(job) {
  /** @type {Record<string, string>} */
  const stages = {
    disarm: t('disarming', 'снятие со взвода'), bootloader: t('entering the bootloader', 'вход в загрузчик'), free_port: t('freeing the port', 'освобождение порта'),
    flash: t('flashing', 'запись'), return: t('bringing the device back', 'возврат устройства'),
  };
  const tools = job.running ? chip(stages[job.stage] ?? '…', 'on') : job.problem ? chip(t('failed', 'ошибка'), 'bad') : chip(t('done', 'готово'), 'on');
  return card(`${t('Flashing', 'Прошивка')} ${job.device}`, {class: 'stack', id: 'job', tools},
    job.running && h('progress', job.percent < 0 ? {key: 'unknown'} : {max: 100, value: job.percent}),
    job.problem && h('.reason.bad', null, job.problem), job.output.length > 0 && h('pre.output', null, job.output.join('\n')));
}

export const view = () => status && [h('.split.even', null, imageCard(), deviceCard()), status.job && jobCard(status.job)];
