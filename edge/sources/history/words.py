"""The words that exports use, in many languages. To teach Edge another, add its words here.

Each is a regular expression, matched against `plain` text. Without `\\b` it is also found inside a compound word.
"""

import re
import unicodedata

_UNACCENTED = str.maketrans("łøđæ\u0131_−–", "lodai --")
_HUMP = re.compile(r"(?<=[a-zäöü]{2})(?=[A-Z][a-z])")


def plain(text: str) -> str:
    """Lower case, without accents, and with `gridImport` and `grid_import` as two words."""
    return " ".join(_unaccented(_HUMP.sub(" ", text[:300]).casefold()).split())


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).translate(_UNACCENTED)


def _any(words: str) -> re.Pattern[str]:
    """Spaces part the words, and `~` stands for a space or a hyphen, or neither."""
    return re.compile("|".join(_unaccented(words).split()).replace("~", "[ -]?"))


_GRID = r"""grid netz \bnet\b \bnett(o|et)?\b \bnat(et)?\b reseau \brete\b \bred\b \brede\b \bsiec \b(do|ze)~site\b
    verk[ko]o halozat omrezj \bmrez retea sebeke \bmains\b \bsaldo сет[ьи] мереж δικτυ 电网 系統"""
_THE_GRID = rf"(the |dem |das |het |la |le |a )?({'|'.join(_GRID.split())})".replace(" ", "~")
GRID = _any(_GRID)
FROM_GRID = _any(
    rf"\b(from|vom|aus|van|uit|du|depuis|dalla|desde|da|fra|fran|ze?|iz)~{_THE_GRID} \bgrid~in\b(?!~[km]?w)"
)
TO_GRID = _any(rf"\b(to|into|ins|in|an|zum|naar|aan|au|vers|alla|hacia|para|till?|do)~{_THE_GRID} \bgrid~out\b")
IMPORT = _any(
    r"""import(?!e\b|o\b|an) off~take afname afgenomen bezug bezogen entnahme purchas bought \bbuy drawn withdraw
    soutir prelev preliev achat achet acquist compra \bkop[t]?\b \bkob[t]?\b \bkjop inkoop uttag uttak \bosto pobor
    pobran \bodber vetelez prejet preuzet odjem \bcekis wh~in\b(?!~\w) \benergy~in\b(?!~\w) ostettu inkommande
    \bforward \bae\b импорт 買電 购电 买电 수전"""
)
EXPORT = _any(
    r"""e(ks|x|s)port feed~in fed~in einspeis eingespeist ruckliefer ruckspeis uberschuss abgabe inje[ck] inje[tc]ad
    inyec iniett immiss immess terug return surplus exceden vertid \bsold\b \bsell \bvent[ae]\b vendu vendid verkauf
    verkoop \bsalg \bsolgt \bsald\b inmat innmat indfod overskud overskott myynti myyty oddan \bdodavk pretok betapl
    visszatapl predan oddaj \bveris \bret~energ \breverse (wh|energy)~out\b \bas~kwh экспорт 売電 上网 馈电 卖电"""
)
DELIVERED = _any(r"deliver \blevering geleverd supplied livrais")  # as the grid operator sees it
RECEIVED = _any(r"received")
SUPPLY = _any(r"lieferung geliefert")  # to the site or by it: the column beside it tells
PV = _any(
    r"""\bpv \bppv \beac\b \bfv[e]?\b solar solai?re \bsol\b \bsolcel \bzon(ne|\b) [pf]h?otovolta fotowolta aurinko
    napelem produ[ckzti] opgewekt \bprodott generat(?!or) generac generaz \bgera[cd] erzeug ertrag yield opwek
    opbrengst tuotanto tuotettu \bvyrob termel proizvod uretim rendement wytworz tootmine gamyba выработ генерац
    παραγωγ 发电 発電 光伏 太陽光 발전"""
)
INVERTER = _any(r"inverter wechselrichter omvormer onduleur inversor falownik vaxelriktare stridac 逆变器")
CONSUMPTION = _any(
    r"""consum conso[m\b] \bconso\b verbrauch verbruik usage \bused?\b demand forbru[gk] kulutus zuzyci spotreb
    fogyaszt porab potrosnj tuketim tarbimi paterin suvartoj потреблен спожив καταναλωσ 用电 消費 使用量 사용량"""
)
LOAD = _any(
    r"""\bloads?\b \blast\b(?!~(chang|updat|read)) ^carga\b(?!.*bat) verbrauch~(des~)?haus (haus|gesamt|grund)last
    hausverbrauch haushalt huisverbruik \bcarico \bcarichi obciazen 负载 負荷
    ^(to~)?(home|house|haus|huis|maison|casa|hogar)\b(?!.*[a-z]{5})
    (home|house|household|site|building)~(consum|usage|use\b|power|energy|demand)
    consom\w*~(de~la~|du~)?(maison|foyer) consumo~(de~la~|del~|della~|da~)?(casa|hogar|domestic)"""
)
BATTERY = _any(r"batt?er \bbatt?\b akku \baccu\b accumulo speicher storage powerwall akumul magazyn \bess\b 电池 蓄電")
DISCHARGE = _any(r"discharg entlad entnahme ontla decharg scaric descarg urlad utlad aflad rozladow vybij 放电 放電")
CHARGE = _any(
    r"""\bcharg (\b|be|auf|ge|op|akku|batterie)lad(en|ung|e|ing|d) gespeichert \bcarica \bcarga\b(?=.*bat)
    bateria~carga nabij 充电 充電"""
)
OUT_OF = _any(r"\b(from|aus|vom|von|uit|van|depuis|dalla|desde|out)\b bezug bezogen")
INTO = _any(r"\b(to|into|in|zur|zum|naar|vers|alla)\b(?!~[km]?wh?\b)")

# What has a flow's words in its name, or its unit, and is no flow of the site.
_NOT_ELECTRIC = r"\bgas\b \bgaz\b erdgas \bwater\b \bwasser\b rea[ck]tiv reattiv blind biern jalov meddo loisteho"
NOT_ELECTRIC = _any(_NOT_ELECTRIC)
OTHER = _any(
    rf"""{_NOT_ELECTRIC} induc?k?ti[ve] capacit kapazit apparent schein \bcost kosten kostnad \bcout\b koszt
    \bpri[cjx] preis \bpris\b \bprecio prezzo \bcena hinta betrag montant \bimport[eo]\b revenue earning saving erlos
    vergutung compensation \bco2 carbon emission voltage spannung \btension strom~l\d~\(a ampere frequen temperat
    \bsoc\b state~of ladezustand ladestand fullstand \blevel irradia einstrahl radiation forecast prognos expected
    erwart previs predict specific spezifisch \bmax(im\w*)?\b \bmin(im\w*)\b ^min\b hochst contract dogovorjen
    souscrit \blimit begrenzung self~(consum|use|suffic) eigenverbr eigen~verbruik zelfverbruik auto~[ck]on[sz]
    egenforb egenanv autark dire[ck]t diretto hausabgabe \bdevice~consum untracked ^calculated(?!~total) heat~pump
    warmepumpe warmtepomp heizstab wallbox wattpilot ohmpilot charger \bev\b vehicle \bdc\b \bdc~ms
    \bgrid~ms\b(?!.*wh) \babs~wh \bfactor faktor \bratio\b \breact\b \bfund\b theoretical \bloss restnetz eigendeck
    ideell abregel curtail backup \beps\b previous last~(year|month|week) grid~services vorjahr"""
)
STATUS = _any(r"statu[st] qualit kvalit kwalit calidad valid estimat ersatzwert \bflag \bnotes?\b comment bemerk metod")
NUMBERING = _any(
    r"""\bid\b \bno\b \bnr\b number nummer numero serial \bean\b \bcups\b \bpod\b \bprm\b \bmp[ar]n \bnmi\b gsrn
    account duration dauer duree length \bblo[c]?k\b \bweek \bcode\b"""
)
NO_CONSUMPTION = _any(r"^no~consumption ^geen~verbruik ^(pas~de|aucune)~consommation ^kein~verbrauch")
ROLE = _any(r"typ regist channel kanal canal dire[ck] richt \bsens\b obis kennzahl rodzaj kierunek \btip[oa] grandeur")

ENERGY = _any(r"energ ernerg arbeit \bmenge energi 电量 電力量 энерг")
POWER = _any(r"power(?!wall) leistung vermogen puissance potenza potencia effekt \bteho\b \bmoc\b vykon teljesitm 功率")
AMOUNT = _any(
    r"""valu?e valeur valor wert waarde v[ae]rdi varde wartosc hodnota \bertek arvo maara volum quantit cantidad
    amount menge mangd \bstate\b reading messung \bmeter\b activ \bact\b inverter wechselrichter omvormer onduleur
    attiv aktiv wirk ele[ck]tri\w* strom \bac\b mean average avg mittel interval column \bin\b \bde\b \bof\b"""
)
TOTAL = _any(r"tota+l gesamt \bsumm?[ae]?\b razem celk yhteensa 总")
COUNTER = _any(
    r"counter cumul kumul zae?hlerstand meterstand \bstand\b \bindex lifetime lectura lettura matarst odczyt"
)
TARIFF = _any(
    r"""\b[tfp][1-6]\b tari[ef]+~\d \brate~\d \b(ht|nt|vt|mt|hp|hc)\b (hoch|nieder)tarif off~peak \bpeak shoulder
    \bday\b night \bdag\b nacht \btag\b \bjour\b \bnuit\b pleines creuses \bdal\b \bpiek normaa?l
    \b(low|high|laag|hoog)\b punta llano valle \bponta cheias vazio general anytime controlled~load(~\d)? \bbase\b"""
)
PHASE = _any(r"\bl[123]\b \b(ph|f)ase?~[abc123rst]\b \b[abc]~phase \([abc]\) ^[abc]~(?=total) mains~[abc]\b")

TIME = _any(
    r"""time date datum zeit tijd \btid tidspunkt \bdato\b heure horodat \bdata\b fecha \bhora \bora\b giorno \bjour
    \bday\b \btag\b \bdag\b \bdia\b \baika paiva \bczas godzin dzien \bcas\b casov \bido tarih \bsaat period interval
    stamp epoch unix start begin \bfrom\b \bvon\b \bvan\b \bend hour stunde \buur\b changed дата время 时间 日期 日時"""
)
START = _any(
    r"start begin \bfrom\b \bvon\b \bab\b \bvan\b \bfran?\b debut inizio inicio desde \bod\b \balk pocz 开始 開始"
)
END = _any(
    r"""\bend(?!ex) ende\b \bto\b until \bbis\b \btot\b \beind \btill?\b \bslut \bfin[e]?\b \bfim\b hasta \bdo\b
    koniec \bkonec loppu paatty \bvege bitis 结束 終了"""
)
SAYS_END = _any(
    r"end~of~(the~|each~)?(interval|period) (interval+|period)~end ende~des~(interval|zeitraum) hour~ending"
)
CHANGED = _any(r"last~changed")
NOT_THE_TIME = _any(r"creat updat modifi publish erstellt billing \bmax \bpeak")
ZONE = _any(r"time~zone zeitzone tijdzone fuseau \bfuso zona~horaria tidszon \btz\b offset \btimes~(are|in)")
YEAR = _any(r"^(year|jahr|jaar|annee|anno|ano|ar|rok|vuosi)$")
MONTH = _any(r"^(month|monat|maand|mois|mese|mes|manad|maned|miesiac|mesic|kuukausi)$")
DAY = _any(r"^(day|tag|dag|jour|giorno|dia|dzien|den|paiva)$")
HOUR = _any(
    r"""\bhour ^(he|hr|h|time|timme|tunti)$ ^stunde ^uur ^heure ^hora ^ora\b ^godz ^hodina ^saat quarter
    viertelstunde ^kwartier ^(settlement~|trading~)?(periodo?|interval|slot)(~(no|nr|number|index))?$"""
)
MINUTE = _any(r"^minut")
SUMMARY = _any(
    r"^\W*((grand~|sub)?tota+l|sum|gesamt|average|mean|mittel|durchschn|moyenne|min|max|razem|celk|合计|合計)"
)
