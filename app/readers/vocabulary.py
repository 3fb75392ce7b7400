"""The header words that weather files and logs share, as regular expressions."""

TEMPERATURE = (
    r"temp|dry.?bulb|^(?:t|ta|te|t ?2 ?m|t ?air|t ?dry|t ?(?:out|ext|amb)\w*|tmp[cf]?|tt tu|oat|dbt)\b"
)
OUTDOOR = r"\bout|\bext|ambient|\bamb\b|aussen|buiten|dry.?bulb|\bair\b|luft|2 ?m\b"
NOT_OUTDOOR = (
    r"dew|wet|apparent|feel|chill|heat index|soil|ground|water|\bsea\b|surface|\bcell|module|panel"
    r"|\bsky|indoor|inside|\bint\b|interi|room|innen|raum|\bset|thermostat|supply|return|source|uncert|flag"
    r"|^zone|quality|taupunkt|daily|monthly|humid|departure"
)
SUN = (
    r"\bghi\b|^g\(h\)|global|shortwave|solar ?rad|irradian|insolation|\bi ?sol\b|sfc sw dwn|strahlung"
    r"|^(?:sun|solar|radiation)\b(?! (?:zen|azi|ele|alt|ang))"
)
NOT_SUN = (
    r"clear|clrsky|direct|diffus|beam|normal|plane|tilt|illum|extra|source|uncert|flag|\bd[nh]i\b|\buv|energy"
)
