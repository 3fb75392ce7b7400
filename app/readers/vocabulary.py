"""The header words that weather files and logs share.

Each is a regular expression for a header as `units.words_of` gives it: in lower case, with no accents, and with
spaces between its words. A reader adds the words that only its own kind of file has.
"""

TEMPERATURE = (
    r"temp|lampotila|dry.?bulb"
    r"|^(?:t|ta|te|t ?2 ?m|t ?air|t ?dry|t ?(?:out|ext|amb)\w*|tmp[cf]?|tt tu|oat|dbt)\b"
)
INDOOR = (
    r"indoor|inside|interi|\broom|\bzone|innen|raum|binnen|^y? ?t ?(?:i|in|int|r|room|z|zone|ctrl)\b"
    r"|\btemp\w* (?:in|int)\b|^(?:in|int)\b"
)
OUTDOOR = (
    r"outdoor|outside|exter|ambient|aussen|buiten|\bulko|dry.?bulb|\boat\b|^t ?(?:a|e|o|out|ext|amb|oa)\b"
    r"|\btemp\w* (?:out|ext|amb)\b|^(?:out|ext|amb)\b|^weather\..*temp"
)
DEW_POINT = r"dew|taupunkt"
HUMIDITY = r"humid|rel\w* ?hum|\brh\b|feucht"
#: Columns that speak of a temperature or of a place, but are no reading of the air's temperature.
NOT_AIR = (
    rf"{DEW_POINT}|{HUMIDITY}|wet(?!ter)|apparent|feel|chill|heat index|surface|supply|return"
    r"|\bset|\bstp\b|\bsp\b|target|soll"
)

SUN = (
    r"\bghi\b|^g\(h\)|global|shortwave|solar ?rad|irradia|insolation|\bi ?sol\b|sfc sw dwn|strahlung"
    r"|^(?:sun|solar|radiation)\b"
)
#: Columns that speak of the sun, but not of the irradiance that reached the ground from the whole sky.
NOT_SUN = (
    r"clear|clrsky|diffus|\bd[nh]i\b|\buv|illum|\bzen|\bazi|\belev|\balt|\bang|duration|sunrise|sunset"
    r"|uncert|flag"
)
