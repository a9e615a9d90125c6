// The gateway explains itself in English, for a terminal. These are its commoner
// sentences in Russian and, where a page has a button for the cure, in a page's English.
import {language} from './words.js';

/**
 * The gateway's text with * for what varies, its Russian, and its English for a page.
 * @type {string[][]}
 */
const phrases = [
  ['manifold arm', 'нажмите «Взвести»', 'press Arm'],
  ['manifold disarm', 'нажмите «Снять»', 'press Disarm'],
  ['mend what follows, then: manifold arm', 'устраните причины ниже и нажмите «Взвести»', 'mend what follows, then press Arm'],
  ['make sure that it is safe, then: manifold reset', 'убедитесь, что это безопасно, и сбросьте стоп', 'make sure that it is safe, then reset the stop'],
  ['the machine is not armed', 'машина не взведена'],
  ['the machine is armed', 'машина взведена'],
  ['the machine was disarmed: *', 'машина снята со взвода: $1'],
  ['an operator disarmed it', 'по команде оператора'],
  ['the emergency stop is engaged', 'включён аварийный стоп'],
  ['the controller was shut down', 'контроллер остановлен'],
  ['the controller was held up for longer than its leases last', 'контроллер опоздал с обновлением команд'],
  ['the controller lost the bus', 'контроллер потерял шину'],
  ['the fault service restarted or lost the bus', 'служба неисправностей перезапущена или потеряла шину'],
  ['the service of * restarted or lost the bus', 'служба устройства $1 перезапущена или потеряла шину'],
  ['the fault service is silent', 'служба неисправностей молчит'],
  ['start it, or see manifold status', 'запустите её или см. manifold status'],
  ['* is silent', '$1 молчит'],
  ['check its power, cable and service: manifold status', 'проверьте питание, кабель и службу'],
  ['block * does not answer', 'блок $1 не отвечает'],
  ['block * dropped its lease: *', 'блок $1 сбросил выходы: $2'],
  ['check its power, address and line: manifold status', 'проверьте питание, адрес и линию'],
  ['the loop of * is broken', 'обрыв токовой петли $1'],
  ['the loop of * is shorted', 'замыкание токовой петли $1'],
  ['check the sensor and its wire on *', 'проверьте датчик и его провод на $1'],
  ['check the sensor, its wire and its block', 'проверьте датчик, его провод и блок'],
  ['* reports * as not valid', '$1 сообщает, что $2 недостоверен'],
  ['* is off neutral', '$1 не в нейтрали'],
  ['let go of it', 'отпустите'],
  ['if it rests there, calibrate it or widen dead_band_percent', 'если это его положение покоя, откалибруйте его или увеличьте dead_band_percent'],
  ['* has not been there ever since arming', '$1 подключён позже взведения'],
  ['put all controls at neutral and arm again', 'верните всё в нейтраль и взведите снова'],
  ['* is in control', 'управляет $1'],
  ['put both at neutral, then move *', 'верните оба в нейтраль, затем двигайте $1'],
  ['it was blocked while its control was held', 'блокировка сработала при отклонённой рукоятке'],
  ['return the controls to neutral', 'верните рукоятки в нейтраль'],
  ['* is being driven by hand', '$1 включён вручную'],
  ['a stop came after this command was sent', 'после этой команды пришёл стоп'],
  ['give it again', 'повторите её'],
  ['interlock *: *', 'блокировка $1: $2'],
  ['* is too high', '$1 выше предела'],
  ['* is moving', '$1 движется'],
  ['* cannot be read', 'нет показания $1'],
  ['* is on', '$1 включён'],
  ['* is off', '$1 выключен'],
  ['* is too low', '$1 ниже предела'],
  ['its pump is not turning', 'насос не вращается'],
  ['start the engine', 'запустите двигатель'],
  ['a limit holds its pump back', 'насос ограничен'],
  ['ease the load until the reading falls', 'снизьте нагрузку, пока показание не упадёт'],
  ['a reading that guards its pump is missing', 'нет показания, защищающего насос'],
  ['more flow is asked than its pump can give', 'запрошен поток больше подачи насоса'],
  ['more power is asked than the drive can give', 'запрошена мощность больше мощности привода'],
  ['work fewer functions at once, or ease the load', 'совмещайте меньше движений или снизьте нагрузку'],
  ['the engine is not running', 'двигатель не работает'],
  ['start it: manifold engine start', 'нажмите «Пуск двигателя»', 'press Start engine'],
  ['the engine did not start within the cranking limit', 'двигатель не запустился за время прокрутки'],
  ['check fuel, battery or mains, then start it again', 'проверьте топливо, батарею или сеть и повторите пуск'],
  ['the engine stopped by itself', 'двигатель заглох'],
  ['look at manifold faults and ease the load, then start it again', 'посмотрите неисправности, снизьте нагрузку и повторите пуск', 'look at Faults and ease the load, then start it again'],
  ["the engine's block was lost", 'потерян блок двигателя'],
  ['check the block and its line, then start the engine again', 'проверьте блок и линию и повторите пуск'],
  ['a fault stops the engine', 'двигатель остановлен неисправностью'],
  ['clear it (manifold faults), then start the engine', 'устраните её и запустите двигатель', 'clear it on the Faults page, then start the engine'],
  ['the emergency stop stops the engine', 'двигатель остановлен аварийным стопом'],
  ['reset it (manifold reset), then start the engine', 'сбросьте стоп и запустите двигатель', 'reset it, then start the engine'],
  ['the engine is starting', 'двигатель запускается'],
  ['wait a moment', 'подождите'],
  ['the engine is still turning', 'двигатель ещё вращается'],
  ['wait until it stands', 'дождитесь остановки'],
  ["the engine's block does not answer", 'блок двигателя не отвечает'],
  ['the starter is resting after the last try', 'стартер остывает после попытки'],
  ['wait that long, then start again', 'выждите это время и повторите пуск'],
  ['the joint is at its limit', 'звено в крайнем положении'],
  ['the tip is at the edge of its zone', 'оголовок на границе зоны'],
  ['the boom does not fit the sector ahead', 'стрела не проходит в следующий сектор'],
  ['the boom is overloaded', 'стрела перегружена'],
  ['cut off by overload', 'отсечка по перегрузке'],
  ['the tracks cannot hold the heading', 'гусеницы не удерживают курс'],
  ['the flow does not reach its target', 'поток не достигает задания'],
  ['the drive is slowed to keep its load limit', 'ход замедлен по пределу нагрузки'],
  ['the foot found no ground within its stroke', 'опора не достала до грунта'],
  ["the leg's stroke is too short for this ground", 'хода опоры не хватает для этого уклона'],
  ['the leg is at the end of its stroke', 'опора в конце хода'],
  ['two automatic cycles are held at once', 'нажаты два автоматических цикла'],
  ['hold only one', 'держите только один'],
  ['* stops the machine: *', '$1 останавливает машину'],
  ['* slows the machine: *', '$1 замедляет машину'],
  ['* blocks it: *', '$1 блокирует движение'],
  ['no fresh input came in time', 'команды страницы не пришли вовремя'],
  ['the controls must be at neutral when they are taken', 'при взятии управления всё должно быть в нейтрали'],
  ['* holds the controls on another page', 'управление на другой странице у пользователя $1'],
  ['release them there', 'отдайте его там'],
  ['wrong name or password', 'неверное имя или пароль'],
  ['too many attempts', 'слишком много попыток'],
  ['try again in *', 'повторите через $1'],
  ['this needs the role *, and * has *', 'нужна роль $1, а у пользователя $2 роль $3'],
  ['it came too late and was not done (*)', 'команда опоздала и не выполнена'],
  ['send it again', 'повторите её'],
  ['no * service answers', 'служба $1 не отвечает'],
  ['check that it runs and has this device', 'проверьте, что она запущена и знает это устройство'],
  ['no answer came, so the command may or may not have been done', 'ответа нет: команда могла выполниться, а могла и нет'],
  ['killed from the demo\'s panel', 'остановлена с панели поломок'],
  ['mend it there', 'верните её там же'],
];

const patterns = phrases.map(([text, russian, english]) => ({
  pattern: new RegExp('^' + text.replace(/[.()]/g, '\\$&').replaceAll('*', '(.+?)') + '$'), russian, english,
}));

/**
 * A sentence of the gateway's in the page's language, or as it came.
 * @param {string} text
 * @returns {string}
 */
export function phrase(text) {
  return text.split('; ').map(clause => {
    const [, words, figures = ''] = clause.match(/^(.*?)( \([^()]*\))?$/s) ?? [];
    return translate(clause) ?? (translate(words) ?? words) + (language === 'ru' ? figures.replace(', limit ', ', предел ') : figures);
  }).join('; ');
}

/** @param {string} clause */
function translate(clause) {
  for (const {pattern, russian, english} of patterns) {
    const match = clause.match(pattern);
    const wording = language === 'ru' ? russian : english;
    if (match && wording) return wording.replace(/\$(\d)/g, (_, n) => phrase(match[n]));
  }
  return undefined;
}

/** @param {string} text */
export const capital = text => text.charAt(0).toUpperCase() + text.slice(1);
