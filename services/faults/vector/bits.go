package vector

import "fmt"

// The specification's bits. RD1 to RD12 follow one another.
const (
	Connection Bit = iota
	LowBattery
	Rail3V3
	PowerSupply
	RD1
	RD12 = RD1 + 11
)

// The specification's bits from 16 on, then manifold's own. User1 to User8 follow one another.
const (
	OilLevel Bit = iota + 16
	LowOilLevel
	OilWarm
	OilHot
	PhaseImbalance
	PhaseLost
	Insulation
	MotorOverheat
	Overcurrent
	EngineOil
	EngineOverheat
	PowerLine
	Fuel
	BoomOverload
	BoomCritical
	Rail5V
	BaseAngle
	CradleAngle
	Overspeed
	TelescopeOverload
	ControlSupply
	MotorOverload
	Rail12V

	Lever
	Gate
	Antenna
	Gyro
	Link
	Recorder
	EmergencyStop
	Camera
	Service
	Sensor
	History
	BlockOverheat
	OilHeating
	BatterySagging
	InsulationFalling
	LineErrors
	Reserved
	User1
	User8 = User1 + 7
)

type entry struct {
	name string
	Text
}

func init() {
	for b := RD1; b <= RD12; b++ {
		n := b - RD1 + 1
		table[b] = entry{fmt.Sprintf("FAIL_RD%d", uint8(n)), Text{
			fmt.Sprintf("Pressure sensor RD%d has failed.", uint8(n)), loopCure,
			fmt.Sprintf("Отказ датчика давления РД%d.", uint8(n)), loopCureRU}}
	}
	for b := User1; b <= User8; b++ {
		n := b - User1 + 1
		table[b] = entry{fmt.Sprintf("FAIL_USER%d", uint8(n)), Text{
			fmt.Sprintf("This machine's own rule %d has tripped.", uint8(n)), "See that rule in the machine file.",
			fmt.Sprintf("Сработало собственное правило машины № %d.", uint8(n)), "Найдите это правило в файле машины."}}
	}
}

const (
	loopCure   = "Check the sensor's connector and cable: too little current is a break, too much a short."
	loopCureRU = "Проверьте разъём и кабель датчика: слишком малый ток означает обрыв, слишком большой — замыкание."
)

func rail(name, volts, voltsRU string) entry {
	return entry{name, Text{
		"The " + volts + " V supply is out of range.", "Measure it, and look for a shorted load or a failing converter.",
		"Напряжение " + voltsRU + " В вне допуска.", "Измерьте его; ищите замыкание в нагрузке или неисправный преобразователь."}}
}

var table = [Size]entry{
	Connection: {"FAIL_CONNECTION", Text{
		"A block on the slave bus does not answer.", "Check its power, its cable and its address switch.",
		"Ведомый блок не отвечает.", "Проверьте его питание, кабель и переключатель адреса."}},
	LowBattery: {"FAIL_LOW_BAT", Text{
		"The battery is nearly flat.", "Charge it; check its terminals, the alternator and the belt.",
		"Аккумулятор почти разряжен.", "Зарядите его; проверьте клеммы, генератор и ремень."}},
	Rail3V3: rail("FAIL_3_3U", "3.3", "3,3"),
	PowerSupply: {"FAIL_UPOW", Text{
		"The power supply of the outputs is out of range.", "Check the fuse, the supply cable and the voltage regulator.",
		"Силовое питание вне допуска.", "Проверьте предохранитель, кабель питания и регулятор напряжения."}},
	OilLevel: {"FAIL_OIL_LVL", Text{
		"The hydraulic oil is too low to run the pumps.", "Find the leak and fill the tank before starting again.",
		"Гидравлического масла слишком мало для работы насосов.", "Найдите утечку и долейте масло до следующего пуска."}},
	LowOilLevel: {"FAIL_LOW_OIL_LVL", Text{
		"The hydraulic oil is running low.", "Top up the tank and look for a leak.",
		"Гидравлическое масло на исходе.", "Долейте масло и проверьте, нет ли утечки."}},
	OilWarm: {"FAIL_ALARM_OIL_T0C", Text{
		"The hydraulic oil is past its warning temperature.", "Ease the load; check the fans and clean the cooler.",
		"Гидравлическое масло нагрелось выше порога предупреждения.", "Снизьте нагрузку; проверьте вентиляторы и очистите радиатор."}},
	OilHot: {"FAIL_OIL_T0C", Text{
		"The hydraulic oil is too hot to work.", "Let it cool with the fans running; check the cooler and the relief valves.",
		"Гидравлическое масло перегрето, работать нельзя.", "Дайте ему остыть с включёнными вентиляторами; проверьте радиатор и предохранительные клапаны."}},
	PhaseImbalance: {"FAIL_UPHASE", Text{
		"The phase voltages are uneven or out of range.", "Measure the three phases; check the supply cable and its contacts.",
		"Перекос или недопустимое значение фазных напряжений.", "Измерьте три фазы; проверьте питающий кабель и его контакты."}},
	PhaseLost: {"FAIL_PHASE", Text{
		"A phase is missing, or the phases are in the wrong order.", "With the supply isolated, check its fuses, its cable and the phase order.",
		"Пропала фаза или нарушено чередование фаз.", "Отключив сеть, проверьте предохранители, кабель и порядок фаз."}},
	Insulation: {"FAIL_RIZ", Text{
		"The insulation resistance is dangerously low.", "Isolate the supply before touching the machine; have the cable and motor tested and dried.",
		"Сопротивление изоляции опасно мало.", "Отключите сеть, прежде чем касаться машины; проверьте и просушите кабель и двигатель."}},
	MotorOverheat: {"FAIL_MOTOR_OVERHEAT", Text{
		"The electric motor has overheated.", "Let it cool; clear its air path and ease the load.",
		"Электродвигатель перегрелся.", "Дайте ему остыть; очистите путь воздуха и снизьте нагрузку."}},
	Overcurrent: {"FAIL_MTZ", Text{
		"The overcurrent protection has tripped.", "Look for a short circuit or a jammed pump before starting again.",
		"Сработала максимальная токовая защита.", "До следующего пуска исключите короткое замыкание и заклинивание насоса."}},
	EngineOil: {"FAIL_DVS_OIL", Text{
		"The engine is short of oil or oil pressure.", "Check the dipstick and look for a leak before starting again.",
		"В двигателе мало масла или низко его давление.", "До следующего пуска проверьте уровень щупом и поищите утечку."}},
	EngineOverheat: {"FAIL_DVS_OVERHEAT", Text{
		"The engine has overheated.", "Let it cool, then check the coolant, the radiator and the fan belt.",
		"Двигатель перегрелся.", "Дайте ему остыть, затем проверьте охлаждающую жидкость, радиатор и ремень вентилятора."}},
	PowerLine: {"FAIL_LEP_SENSOR", Text{
		"A power line is near.", "Keep everyone away from the machine, and have the line switched off.",
		"Рядом линия электропередачи.", "Не подпускайте людей к машине и добейтесь отключения линии."}},
	Fuel: {"FAIL_FUEL_LVL", Text{
		"The fuel is nearly gone.", "Refuel.",
		"Топливо почти закончилось.", "Заправьте машину."}},
	BoomOverload: {"FAIL_ARROW_OVERLOAD", Text{
		"The boom is overloaded.", "Bring the load nearer or set it down.",
		"Стрела перегружена.", "Приблизьте или опустите груз."}},
	BoomCritical: {"FAIL_ARROW_CRITICAL", Text{
		"The boom is in a dangerous state.", "Clear the area, take the load off, and have the boom inspected.",
		"Стрела в опасном состоянии.", "Выведите людей из зоны, снимите нагрузку и осмотрите стрелу."}},
	Rail5V: rail("FAIL_5_0U", "5", "5"),
	BaseAngle: {"FAIL_BASE_ANGLE", Text{
		"The machine leans far enough to tip.", "Bring the boom in, then level the machine or move to flatter ground.",
		"Машина опасно наклонена.", "Втяните стрелу, затем выровняйте машину или переедьте на ровное место."}},
	CradleAngle: {"FAIL_CRADLE_ANGLE", Text{
		"The cradle's angle sensor has failed.", "Bring the cradle down; check the sensor, its mounting and its cable.",
		"Отказ датчика угла люльки.", "Опустите люльку; проверьте датчик, его крепление и кабель."}},
	Overspeed: {"FAIL_RPM_OVERRUN", Text{
		"The engine turns too fast.", "Check the governor and the throttle linkage before starting again.",
		"Обороты двигателя слишком высоки.", "До следующего пуска проверьте регулятор оборотов и привод газа."}},
	TelescopeOverload: {"FAIL_TELE_OVERLOAD", Text{
		"The telescope is overloaded.", "Retract it or lighten the load; check that it is not jammed.",
		"Телескоп перегружен.", "Втяните его или уменьшите груз; проверьте, не заклинило ли секции."}},
	ControlSupply: {"FAIL_UCPU", Text{
		"The control system's supply is out of range.", "Check its fuse, its converter and its earth connection.",
		"Питание системы управления вне допуска.", "Проверьте предохранитель, преобразователь и соединение с массой."}},
	MotorOverload: {"FAIL_MOTOR_OVERLOAD", Text{
		"The drive motor draws too much current.", "Ease the load; check the pumps and the relief valves.",
		"Приводной двигатель потребляет слишком большой ток.", "Снизьте нагрузку; проверьте насосы и предохранительные клапаны."}},
	Rail12V: rail("FAIL_12U", "12", "12"),

	Lever: {"FAIL_LEVER", Text{
		"A lever unit is silent or reports a failure.", "Check its power and cable; if it reports an alarm, have it repaired.",
		"Рукоятка управления молчит или сообщает об отказе.", "Проверьте её питание и кабель; при сигнале аварии отдайте её в ремонт."}},
	Gate: {"FAIL_GATE", Text{
		"A gate does not answer or reports a fault.", "Check its controller's power, cable and display.",
		"Ворота не отвечают или сообщают об ошибке.", "Проверьте питание, кабель и индикатор их блока управления."}},
	Antenna: {"FAIL_ANTENNA", Text{
		"An antenna does not answer or reports a fault.", "Check its controller's power, cable and alarms.",
		"Антенна не отвечает или сообщает об аварии.", "Проверьте питание, кабель и аварии её блока управления."}},
	Gyro: {"FAIL_GYRO", Text{
		"A gyro is silent or reports a failure.", "Check its power, the CAN cable and the terminators.",
		"Датчик угловой скорости молчит или сообщает об отказе.", "Проверьте его питание, кабель CAN и терминаторы."}},
	Link: {"FAIL_LINK", Text{
		"The link to the station is down or poor.", "Check that the station is on; move nearer, or check the aerials and cables.",
		"Связи с пультом нет или она плохая.", "Убедитесь, что пульт включён; подойдите ближе или проверьте антенны и кабели."}},
	Recorder: {"FAIL_RECORDER", Text{
		"The recorder is not storing.", "Free or replace its disk, or make it writable.",
		"Самописец не ведёт запись.", "Освободите или замените диск либо разрешите запись на него."}},
	EmergencyStop: {"FAIL_ESTOP", Text{
		"The emergency stop is engaged.", "When it is safe, run `manifold reset`.",
		"Включён аварийный стоп.", "Убедившись в безопасности, выполните `manifold reset`."}},
	Camera: {"FAIL_CAMERA", Text{
		"A camera cannot be reached.", "Check its port, or the POW-4RS block that it hangs on.",
		"Камера недоступна.", "Проверьте её порт или блок POW-4RS, к которому она подключена."}},
	Service: {"FAIL_SERVICE", Text{
		"One of the gateway's services is not running.", "See `manifold status` and that service's log.",
		"Одна из служб шлюза не работает.", "Посмотрите `manifold status` и журнал этой службы."}},
	Sensor: {"FAIL_SENSOR", Text{
		"A sensor's current loop is broken or shorted.", loopCure,
		"Обрыв или замыкание токовой петли датчика.", loopCureRU}},
	History: {"FAIL_HISTORY", Text{
		"Faults cannot be stored, so a power cut would lose their latches.", "Free the disk of data_dir, or make it writable.",
		"Ошибки не сохраняются: при потере питания их фиксация пропадёт.", "Освободите диск с каталогом data_dir или разрешите запись на него."}},
	BlockOverheat: {"FAIL_BLOCK_OVERHEAT", Text{
		"A block on the slave bus is too hot.", "Cool its enclosure, and check its outputs for a shorted coil.",
		"Ведомый блок перегрет.", "Охладите его корпус и проверьте, нет ли замыкания в катушках на выходах."}},
	OilHeating: {"WARN_OIL_HEATING", Text{
		"The hydraulic oil is heating towards its limit.", "Ease the load now; check the fans and the cooler.",
		"Температура гидравлического масла растёт к пределу.", "Снизьте нагрузку сейчас; проверьте вентиляторы и радиатор."}},
	BatterySagging: {"WARN_BATTERY_SAGGING", Text{
		"The battery's voltage is sinking towards its limit.", "Start the engine or a charger; if one runs, check the charging.",
		"Напряжение аккумулятора снижается к пределу.", "Запустите двигатель или зарядное устройство; если они работают, проверьте зарядку."}},
	InsulationFalling: {"WARN_INSULATION_FALLING", Text{
		"The insulation resistance is falling towards its limit.", "Finish the job, isolate the supply, and look for water or a damaged cable.",
		"Сопротивление изоляции снижается к пределу.", "Завершите работу, отключите сеть и ищите воду или повреждение кабеля."}},
	LineErrors: {"WARN_LINE_ERRORS", Text{
		"A serial line loses more and more frames.", "Check its connectors, its shield and its terminators.",
		"На линии связи теряется всё больше кадров.", "Проверьте её разъёмы, экран и терминаторы."}},
	Reserved: {"RESERVED_55", Text{
		"This bit is not in use.", "If it is set, the vector was misread or comes from a newer manifold.",
		"Этот бит не используется.", "Если он установлен, вектор записан с ошибкой или получен от более новой версии manifold."}},
}
