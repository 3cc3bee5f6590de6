"""What abbreviations and signs stand for, besides whatever the dictionary says of them."""


def _table(text: str) -> dict[str, list[str]]:
    entries = (entry.split(None, 1) for entry in text.split(";"))
    return {short: [x.strip() for x in readings.split(",")] for short, readings in entries}


SIGNS = _table(
    """& and; % percent; @ at; + plus, and; = equals; \u00d7 times, by; § section; # number;
    ° degrees, degree; $ dollars; £ pounds; € euros; ¢ cents"""
)
ABBREVIATIONS = _table(
    """approx approximately; apt apartment; ave avenue; blvd boulevard; capt captain;
    col colonel; dept department; dr doctor, drive; e.g for example; esp especially;
    ft feet, foot, fort; gov governor; govt government; hwy highway; i.e that is;
    lt lieutenant; mlle mademoiselle; mme madame; prof professor; rd road; rev reverend;
    sen senator; sgt sergeant; sr senior; st saint, street; vol volume; vs versus; w/o without;
    feb february; apr april; aug august; sep september; sept september; oct october;
    nov november; dec december; mph miles per hour, miles an hour; lb pound, pounds; lbs pounds;
    oz ounce, ounces; kg kilograms, kilos; km kilometers; cm centimeters; hz hertz; hrs hours"""
)
# Straight after a numeral, as in 5m.
UNITS = _table(
    """m meters, million; k thousand; g grams; mm millimeters; ml milliliters; mg milligrams;
    min minutes; hr hour, hours; sec seconds; ms milliseconds; am a.m.; pm p.m.; p pence;
    x times; bn billion; gb gigabytes; mb megabytes; c celsius; f fahrenheit"""
)
# The dictionary has these only as the words that they spell.
INITIALISMS = {"BA", "ER", "IT", "LA", "MA", "PA", "SAT", "WHO"}
