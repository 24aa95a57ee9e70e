"""What headers mean, in the languages that exports come in."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation, so that spellings of one name compare equal."""
    letters = unicodedata.normalize("NFKD", text[:500].casefold())
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters)).casefold()
    return " ".join(re.findall(r"[^\W_]+", plain))


def squeeze(text: str) -> str:
    return fold(text).replace(" ", "")


class Keywords:
    """Whole words; but one with a * may be part of a compound, as may any in a script without spaces."""

    def __init__(self, words: str) -> None:
        self.words = words.split()
        patterns = [
            fold(word) if "*" in word or max(word) > "\u2e80" else rf"(?<![a-zа-я]){fold(word)}(?![a-zа-я])"
            for word in self.words
        ]
        self._pattern = re.compile("|".join(sorted(patterns, key=len, reverse=True)))

    def found_in(self, text: str) -> bool:
        return any(self._pattern.search(form) for form in (fold(text), fold(apart(text))))

    def are(self, text: str) -> bool:
        """Whether the text has no other words."""
        return bool(fold(text)) and not self.without(text)

    def without(self, text: str) -> str:
        return " ".join(self._pattern.sub(" ", fold(text)).split())


def apart(text: str) -> str:
    """With a space between the words of a name such as GridImport."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500])


START = Keywords(
    "start* begin* from von ab début inicio inizio desde "
    "dalle van fra från od alku* начало 开始 起始 開始 시작"
)
END = Keywords(
    "end ending ends ended endtime enddate periodend intervalend to until he bis ende endzeit* fin fim fine "
    "hasta até alle tot eind* slut* til till do конец окончание 结束 截止 终止 終了 結束 종료"
)
DATE = Keywords(
    "date* day ymd dt datum* tag jour fecha día data giorno "
    "dato dag päivä tarih дата 日期 日付 年月日 날짜 일자"
)
TIME = Keywords(
    "time* ts stamp epoch unix zeit* heure horodat* hora ora orario tijd* tid czas aika saat время "
    "时间 时刻 時間 時刻 日時 시간 시각 일시"
)
HOUR = Keywords("hour hours hr he h stunde heure hora ora uur godzina timme час 小时 时 時")
PERIOD = Keywords(
    "period* interval* slot sp isp ptu quarter* viertelstunde quarto point step 时段 点号 时点 点位 コマ 時段"
)
ROW_NUMBER = Keywords("no nr n index idx row id lfd unnamed 序号 编号 序號")
YEAR = Keywords("year yyyy jahr année año ano anno jaar rok год 年份 年")
MONTH = Keywords("month mm monat mois mes mese maand месяц 月份 月")
DAY = Keywords("day dd tag jour día giorno dag день 日")
MINUTE = Keywords("minute minutes min minuto минута 分钟 分")
SITE = Keywords(
    "id site meter mpan mprn nmi pod cups cpe prm pdl ean esiid account customer plant station serial name "
    "channel obis device zähler "
    "zählernummer zählpunkt* messlokation marktlokation anlage compteur contador "
    "contatore счетчик 编号 户号 表号 户名 名称 站点 电表 计量点 资产号 用户 場所"
)
MEASURE = Keywords(
    "value usage reading read load power energy demand consumption import export total net "
    "wert valeur valor valore 值 负荷 功率 电量 示数"
)
FLAG = Keywords(
    "quality flag status* state estimated valid* dst qualität* qualité estado stato calidad kwaliteit "
    "weekday wochentag note notes comment* remark* статус 质量 状态 标志 标识 备注 星期"
)
MULTIPLIER = Keywords(
    "multiplier multiplicador wandlerfaktor zählerfaktor meter_factor meter_constant 倍率 乗率"
)
TRANSFORMER = Keywords("ct pt vt ratio 变比 电流互感器 电压互感器 倍率")
TOTAL = Keywords(
    "total* sum summe gesamt* somme suma soma totaal subtotal average avg mean mittel* max* min minimum peak "
    "count итого всего 合计 总计 小计 平均 最大 最小 合計 汇总 합계"
)
REGISTER = Keywords(
    "cumul* kumul* acumul* accumul* register zählerstand* meterstand* mätarställning odometer totalizer "
    "totaliser показания 示值 示数 表码 底度 表底 底数 累计 累积 積算 누적"
)
READING = Keywords(
    "reading readings read index counter stand anfangsstand endstand beginstand eindstand "
    "lectura lettura leitura 读数"
)
SUM_SO_FAR = Keywords("total today daily heute vandaag 当日 今日 总")
OPENING = Keywords("start starting begin* opening initial previous anfang* 期初 起码 起度 起始 上次")
CLOSING = Keywords("end ending closing final endstand eindstand ende 期末 止码 止度 截止 结束")
UNIT = Keywords(
    "unit units uom einheit* unité unidad* unità eenheid enhet jednostka единица 单位 單位 単位 단위"
)
FORECAST = Keywords(
    "forecast forecasted predicted prediction fc fcst day_ahead prognose prévision previsión previsto "
    "прогноз 预测 予測"
)
MEASURED = Keywords(
    "measured measurement actual actuals observed metered realised realized real ist gemessen mesuré "
    "réalisé medido факт 实测 实际 実績"
)
GRID = Keywords("grid meter metered netz réseau 关口 电网 电表")
NET = Keywords("net netto saldo 净")
IMPORT = Keywords(
    "import imports imported importe importada importación importação importazione importation imp bezug* "
    "afname levering offtake purchased bought buy forward "
    "from_grid prelev* soutir* pobran* pobór uttak uttag 正向 下网 购电 買電 受電"
)
EXPORT = Keywords(
    "export exports exported exporte exportada exportación exportação esportazione exportation eksport* exp "
    "einspeis* rückliefer* teruglever* teruggelever* injectie "
    "inject* injeç* injetada inyec* immess* immission* feed_in feedin fed_in to_grid returned ret redeliver* "
    "reverse sold sell surplus excedent* vertid* oddan* innmating inmatning 反向 上网 売電 逆潮流"
)
EITHER_WAY = Keywords("received lieferung abgabe out outflow outgoing outbound recibida")
"""Export in some files and import in others, by whose side they are written from."""
DIRECTION = Keywords("direction dir flow energy_flow richtung energierichtung richting sens sentido 方向")
USAGE = Keywords(
    "consumption consumed consumo usage used delivered active_energy verbruik verbrauch forbruk "
    "forbrug förbrukning consommation 用电"
)
METERED = Keywords("delivered active_energy")
"""Words of usage that only a meter has. "Consumption" may also be the whole load, part of it met by PV."""
CARRIER = Keywords(
    "gas erdgas* gaz heat heating steam cooling chilled water thermal wärme* warmte* 燃气 蒸汽 热量"
)
NOT_A_READING = Keywords(
    "max maxim* minimum limit* capacity cap allow* permitted setpoint target planned scheduled "
    "forecast forecasted predicted prognose 最大 限 预测"
)
GENERATOR = Keywords(
    "pv solar inverter* wind chp generator genset turbine generation production wechselrichter* 光伏 逆变器"
)
STORAGE = Keywords("batter* bess storage speicher* ev charger self eigenverbrauch* 储能 电池")
PLAIN = Keywords(
    "active energy power electricity electric total net value values data reading interval demand load "
    "sensor only nur 仅 to from the of in energie energia wirk* leistung 有功 电量 电能 功率 总"
)
"""Words that do not tell one meter from another."""
TARIFF = Keywords(
    "day night peak offpeak off_peak on_peak mid_peak shoulder normal low high "
    "normaal dal laag hoog piek dag nacht tag ht nt hp hc "
    "jour nuit punta llano valle ponta cheias vazio 尖 峰 平 谷"
)
ZONE = Keywords(
    "time_zone timezone tz utc_offset gmt_offset zeitzone tijdzone tidssone fuseau_horaire 时区 "
    "utc_offset_seconds utc_offset_minutes offset_from_utc offset_to_utc offset_from_gmt"
)
SUMMER_TIME = Keywords("dst daylight sommerzeit zomertijd 夏令时")
CODE = Keywords("code table type register tariff tarif direction")
MADE = Keywords("export* creat* generat* print* issued download* saved erstellt 导出 制表 打印 生成")
NOT_POWER = Keywords(
    "cost* price* temp temperat* humidity voltage frequency factor pf cos co2 kosten preis* "
    "reactive blind* 无功 "
    "spannung coût prix tension precio costo prezzo 电价 电费 金额 温度 湿度 电压 电流 频率 因数"
)
EVENT = Keywords("event is_event event_day dr_event 事件 响应日")
ARRIVAL = Keywords(
    "arrival* arrive arrives arrived eta connect connected connection plugin plug_in plugged_in check_in "
    "ankunft* arrivée llegada arrivo aankomst* 到达 到场 到站 入场 进场 进站 回场 插枪 接入"
)
DEPARTURE = Keywords(
    "departure* depart departs departed etd leave leaves disconnect* plugout plug_out plugged_out unplug* "
    "check_out abfahrt* départ salida partenza vertrek* 离开 离场 离站 出场 出站 发车 出车 拔枪 取车"
)
SESSION_START = Keywords("started ladebeginn ladestart")
SESSION_END = Keywords("stop stopped stoptime finish finished ladeende 停止")
STATED = Keywords(
    "stated request* planned plan expected estimated scheduled desired needed need required target "
    "geplant* 预计 计划 预约 期望 需求 申报 目标"
)
ENERGY = Keywords("energy energie* energia consumption lademenge verbrauch 电量 度数 充电量 能量")
POWER = Keywords("power leistung* ladeleistung puissance potencia potenza vermogen 功率")
VEHICLES = Keywords(
    "count vehicles cars buses vans trucks evs quantity qty anzahl fahrzeuge 数量 车辆数 车辆数量 台数 车数 "
    "辆数 辆 台"
)
PLUGGED = Keywords("connected connection plugged_in")
"""With "time", either a time of day or a length."""
UNPLUGGED = Keywords("disconnect* plugged_out unplug*")
WEEKDAY = Keywords("weekday weekdays days dow wochentag* 星期 周几")
OF_ALL = Keywords("total* sum summe gesamt* 总 合计")
STATION = Keywords("site location depot station garage yard park standort 站 车场")
FLEET = Keywords("fleet flotte flota name 车队 名称")
PLACE = Keywords("site location depot standort name id 站点 场站 充电站 电站 名称")
NOT_OF_SESSION = Keywords(
    "soc meter reading register odometer zählerstand* capacity battery average avg mean duration fee cost "
    "price reason range miles km min minim* lowest median mindest* discharg* v2g export* entlade* since "
    "elapsed length delay dauer* 表 示数 读数 容量 平均 时长 费 价 金额 原因 方式 最小 最低 放电"
)

_FOREIGN = {
    word.strip("*")
    for words in list(globals().values())
    if isinstance(words, Keywords)
    for word in words.words
    if not word.isascii() and len(word) > 1
} | {"°c", "квт", "мощность", "電力", "負荷", "전력", "사용량", "zużycie"}


def known_words(text: str) -> int:
    """How many header words beyond ASCII the text holds; none if it was decoded wrongly."""
    text = text.casefold()
    return sum(word in text for word in _FOREIGN)
