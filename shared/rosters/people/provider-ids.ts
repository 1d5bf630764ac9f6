import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { type JsonObject, objectsIn } from '../../json/value.ts';
import { soleIdentifier, typesOf } from './names.ts';

/** A kind of identifier is known by its system, or by the code of its type. */
interface IdentifierKind {
  systems: unknown[];
  type: string;
}

const NPI: IdentifierKind = {
  systems: ['http://hl7.org/fhir/sid/us-npi', 'urn:oid:2.16.840.1.113883.4.6'],
  type: 'NPI',
};
const TIN: IdentifierKind = { systems: ['urn:oid:2.16.840.1.113883.4.4'], type: 'TAX' };

/** The NPI that any of these resources or References has, else an id of the sender's own. The most certain comes first. */
export function providerIdIn(sources: JsonObject[]): string | undefined {
  return firstOfKind(sources, NPI) ?? firstOwnId(sources);
}

/** The same for a practice, which is known best by its TIN. */
export function practiceIdIn(sources: JsonObject[]): string | undefined {
  return firstOfKind(sources, TIN) ?? firstOwnId(sources) ?? firstOfKind(sources, NPI);
}

function firstOfKind(sources: JsonObject[], { systems, type }: IdentifierKind): string | undefined {
  const all = sources.flatMap(({ identifier }) => objectsIn([identifier].flat()));
  const ofKind = all.filter((one) => systems.includes(one.system) || typesOf(one).includes(type));
  const [first] = identifiersOf({ identifier: ofKind });
  if (!first) return undefined;
  const [_system, value] = first;
  return value;
}

function firstOwnId(sources: JsonObject[]): string | undefined {
  return sources.map(({ identifier }) => soleIdentifier({ identifier: [identifier].flat() })).find(Boolean);
}
