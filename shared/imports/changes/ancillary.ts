/** The lines in an 834's HD03 that are not medical cover, and words that say so only when they stand alone. */
const NAMES = new Set('AG AK DCP DEN HE LTC LTD MOD PDG STD UR VIS LIFE RX DRUG'.split(' '));
const WORDS =
  /\b(dental|dent|dhmo|dppo|vision|hearing|pharmacy|prescription|disability|behavioral|mental|life insurance)\b/i;
/** As in "Medical and Dental" or "Gold with Vision". */
const BUNDLE = /\b(medical|med|with)\b/i;

/** Whether a coverage, as its file names it, is one that people have beside their medical cover. */
export function isAncillary(coverage: string): boolean {
  return NAMES.has(coverage.toUpperCase()) || (WORDS.test(coverage) && !BUNDLE.test(coverage));
}
