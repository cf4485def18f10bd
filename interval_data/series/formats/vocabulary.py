r"""The words that meter files use, in the languages of their suppliers. To teach the reader a word, add it here.

Each is matched against `plain_words` of a name: lower case, with no accents or punctuation. `_` is a space.
"""

from interval_data.files.cells.rows import any_word

# What flows. IMPORT and EXPORT pass the grid's meter; the other two may be measured anywhere.
IMPORT = any_word(r"""
    import(s|ed|ada|acion|ation)? from_(the_)?grid grid_(consumption|usage|use|supply|draw) purchas\w+ bought
    delivered(?!_to) (?<!to_)supplied (netz)?bezug(?!szeit)\w* vo[mn]_netz bezogen\w* afname offtake levering\w*
    geleverd van_(het_)?net soutir\w+ prelev\w+ preliev\w+ prelevement pobor pobran\w+ odber prejet\w+ kopt kob kjop
    osto uttag ^ae$
""")
EXPORT = any_word(r"""
    export(s|ed|ada|acion|ation)? feed_?in fed_in to_(the_)?grid returned return received(?!_from) sold surplus
    \w*einspeis\w+ eingespeist\w* ins_netz terug\w+ naar_(het_)?net inje[ck]\w+ immess\w+ immission\w vertid[ao]
    excedent\w+ oddan\w+ dodavka salt salg solgt myynti inmatning ^as$
""")
CONSUMPTION = any_word(r"""
    consumption consumed usage used use load \w*verbrauch\w* \w*verbruik\w* consomm\w+ consum[oi] consumid[ao]
    forbruk\w* forbrug\w* kulutus zuzycie spotreba poraba
""")
GENERATION = any_word(r"""
    generation generated production produced yield pv solar \w*erzeug\w+ \w*ertrag opwek\w* opgewekt productie
    produ[ckz]\w+ generacion generad[ao] tuotanto vyroba
""")
# Beside any of these, consumption and generation are surely measured behind the meter.
INVERTERS_OWN = any_word(r"(?<!controlled_)load pv yield batter\w+")
# Registers of one flow that are added up: tariffs, phases and circuits.
PART = any_word(r"""
    (t|tariff?|tarief|rate|register|f|p|l|phase)_?\d phase_[abc] (?<=_)[abc]$ (super_)?off_?peak (on_|mid_)?peak
    shoulder day night high low normal general controlled anytime dag nacht dal piek hoog laag normaal tag [hn]t
    (hoch|nieder)tarif jour nuit h[pc] (heures_)?(pleines|creuses) punta llano valle vt
""")
# Words that tell no register from another.
FILLER = any_word(r"""
    energy energie energia energija electric electricity elektriciteit strom stroom power active activ[ao] attiva
    real grid the in of to from interval period time total totaal gesamt value volume reading tariff? tarief rate
    usage load delovna registad[ao]
""")
TOTAL = any_word("total totaal gesamt sum summe totale")
NET = any_word("net netto saldo balance")
# Not the meter's electricity, even beside a word for a flow.
BESIDE_THE_METER = any_word(r"""
    batter\w+ akku (dis)?charg\w+ self eigen\w+ auto_?cons\w* direct\w* gas reactive blind\w+ max\w* min(imum)? demand
    cost\w* credit compensation kosten cout bedrag betrag revenue earnings
""")

# Columns that hold no series, unless their name has a unit of power or energy.
OTHER_QUANTITY = any_word(r"""
    costs? kosten cout cost[eo] custo kostnad bedrag betrag revenue earnings
    \w*temperatu\w+ temp humidity gas water co2
""")
CALENDAR = any_word(r"""
    ^(year|month|week|day|weekday|hour|minute|quarter|jahr|monat|jaar|maand|annee|mois|ano|mes|leto|mesec)$
    ^(delivery_|trading_|settlement_)?(interval|period)(_(number|no|length|minutes))?$ duration resolution
    block_length day_of_week
""")
IDENTITY = any_word(r"""
    id (?<!^)no nr \w*number \w*nummer serial code postcode zip account ean gsrn tyyppi type
    ^(meter|contador|mm|home|house|dataid|row)$
""")
# The connection comes before the device that meters it, which may be swapped.
METER_NAMES = (
    *("nmi", "mpan", "mprn", "icp", "ean", "ean code", "cups", "pod", "prm", "identifiant prm", "esiid", "lclid"),
    *("zahlpunkt", "metering point", "metering point id", "mittauspisteen tunnus", "meter", "meter id"),
    *("meter number", "meter serial number", "region", "regionid", "customer", "customer id", "home id", "household"),
    *("household id", "site", "site id"),
)
SENSOR_NAMES = ("entity id", "statistic id", "sensor", "consumption category")
CHANNEL_NAMES = (
    *SENSOR_NAMES,
    *("channel", "register", "suffix", "direction", "con gen", "type", "category"),
)
UNIT_NAMES = ("unit", "units", "uom", "unit of measure", "unit of measurement")
ZONE = any_word("^(time_?zone|tz|zeitzone|utc_offset)$")
STATUS = any_word(r"\w*status quality qualit\w+ \w*kwaliteit kvalitet laatu estado stato statut valid\w* flag")
NOTES = any_word(r"notes? comments? remarks? omschrijving bemerkung\w*")
# Whole cells of a status column.
INVALID = any_word(r"""
    invalid\w* not_valid missing no_data error faulty bad ongeldig geen_gegevens ontbre\w+ ungultig fehl\w+ gestort
    manquant\w* pas_de_donnees puuttuva mangler saknas
""")
NOTHING_USED = any_word("no_consumption geen_verbruik pas_de_consommation")

# Columns that tell the time.
START = any_word(r"""
    start\w* from begin\w* von ab van vanaf debut inicio desde inizio alku\w* fra fran od (interval|period)start
""")
END = any_word(r"""
    end(s|ing|e|date|time|zeit\w*)? to until bis tot eind\w* fin fine fim hasta loppu\w* till? slut\w*
    (interval|period)end settlement_?date
""")
BOOKKEEPING = any_word(r"\w*(update|created|modified|published|exported|reset|revision)\w*")
PERIOD = any_word(r"hours? he period\w* interval slot horas? heures? ora uur stunde godzina hodina tunti timme")
COUNTER = any_word(r"cumulative counter reading register lifetime index zahlerstand meterstand")
