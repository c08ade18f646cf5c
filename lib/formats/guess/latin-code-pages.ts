/**
 * Languages whose code page differs from Windows-1252 in only a few letters. chardet takes about one Western file in
 * fifteen for one of these. So each is known by its alphabet, and by spellings whose bytes are no Western word.
 */
const LANGUAGES: [encoding: string, alphabet: string, spellings: RegExp][] = [
  // Polish
  ['windows-1250', 'ąćęłńóśźż', /[a-zó][łąźż][a-gi-zóąę]|[aeiouy]ł\b|Ł(?:ó|uk|om|ow)|[ŚŻ][a-z]{2}|ś[cćn]/],
  ['iso-8859-2', 'ąćęłńóśźż', /[a-zó][ąś][a-zćł]|Ś[a-z]{2}/],
  // Czech and Slovak
  [
    'windows-1250',
    'áäčďéěíĺľňóôŕřšťúůýž',
    /ř[íáě]|[áí]ř|[mv]ě[sřtcd]|[dtn]ě[jčlk]|[a-z]ľ|[šžý][a-zí]*[čěř]|č[a-z]*[ýíá]|Č[ae]s|\bpř[ei]/,
  ],
  // Croatian and Slovene
  [
    'windows-1250',
    'čćđšž',
    /[a-z]ić(?![a-zđ])|[šž][a-z]*[čć]|[čć][a-z]*[šž]|č(?:k[aio]|ić|lj)|[io]ča\b|ču[a-z]|Č[aiour]/,
  ],
  // Hungarian
  ['windows-1250', 'áéíóöőúüű', /[áí][a-z]*(?:ő(?!e)|ű)|[őű][a-z]*á|[eé][a-z]+ő(?![a-zß-ÿ])|Győr|sző|szű/],
  // Romanian
  ['windows-1250', 'ăâîşţ', /[a-z]şt|[a-z]{2}[şţ]i|ă[cdlmnrtşţ]|[şţ][a-z]*ă/],
  // Turkish
  [
    'windows-1254',
    'âçğıİîöşûü',
    /[çü][a-z]*[ışğ]|[ışğ][a-z]*[çü]|ı[a-zş]+ı|İ(?:st|zm|ş|l|n)|[aeiu]şı|ş[tkm]|ış|oğlu|lık|ması/,
  ],
  // Lithuanian and Latvian
  ['windows-1257', 'ąčęėįšųūž', /[šž][a-z]*[ėū]|[ėū][a-z]*[šž]|ė[a-z]*[ųū]|ų [a-z]*ė|[a-z]ybė/],
  [
    'windows-1257',
    'āčēģīķļņšūž',
    /[šžņļ][a-z]*āj|[šž][a-z]*[āīē]|[āīē][a-z]*[šž]|ā[a-z]*ī[a-z]|ī[a-z]*ā|īb[au]|āc?ij/,
  ],
];
/** The share of the letters beyond ASCII that must be of the alphabet. The rest may be those of foreign names. */
const MIN_FIT = 0.7;

/** The code page of a Central European, Baltic or Turkish text, if it is plainly one. `decode` gives the text in any. */
export function findLatinCodePage(decode: (encoding: string) => string): string | undefined {
  let best: { encoding: string; fit: number } | undefined;
  for (const [encoding, alphabet, spellings] of LANGUAGES) {
    const text = decode(encoding);
    if (!spellings.test(text)) continue;
    const letters = text.match(/[^\0-\x7f\p{P}\p{Z}€°]/gu) ?? [];
    const known = alphabet + alphabet.toUpperCase();
    const fit = letters.filter((letter) => known.includes(letter)).length / letters.length;
    if (fit >= MIN_FIT && fit > (best?.fit ?? 0)) best = { encoding, fit };
  }
  return best?.encoding;
}
