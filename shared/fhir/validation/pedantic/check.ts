import { objectsIn, quote } from '../../../json/value.ts';
import { holderOf } from '../../fhirpath/item.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { WholeGroup } from '../base/references.ts';
import type { Trail } from '../trail.ts';
import { checkInBundle } from './bundles.ts';
import { enclosing, isResource, type Node, visitAll } from './node.ts';
import { checkValue } from './values.ts';

const LINK = /\s(?:href|src)\s*=\s*["']#([^"']+)/g;
const ANCHOR = /\s(?:id|name)\s*=\s*["']([^"']+)/g;

/** The base rules that only `pedantic` checks. It is a second pass, over a resource that is well formed. */
export function checkPedantically(top: Node, trail: Trail, whole: WholeGroup | undefined): void {
  const idsByResource = new WeakMap<Node, Set<unknown>>();
  let anchors: Set<unknown> | undefined;
  if (whole) trail.note('A rule could not be checked', 'In a Group this large, an id that is repeated may be missed.');

  function checkId(node: Node): void {
    const id = holderOf(node)?.id;
    // A snapshot and a differential have the same ids.
    if (id === undefined || node.type?.name === 'ElementDefinition') return;
    const resource = enclosing(node.parent, isResource);
    if (!resource) return;
    // Only a contained resource shares its container's ids. One in a Bundle does not.
    if (isResource(node) && node.field?.name !== 'contained') return;
    const ids = getOrCreate(idsByResource, resource, () => new Set());
    const name = isResource(node) ? `#${id}` : id;
    if (ids.has(name)) trail.error('duplicate-id', 'is not unique in its resource', `Found ${quote(id)} twice.`, 'id');
    ids.add(name);
  }

  function checkLinks(xhtml: string): void {
    // What a link leads to may be in another part of the Group.
    if (whole) return;
    for (const [, name] of xhtml.matchAll(LINK)) {
      anchors ??= anchorsIn(top.value, new Set());
      if (anchors.has(name)) continue;
      trail.error('narrative-link', 'has a link that leads nowhere', `Nothing has the id or the name ${quote(name)}.`);
    }
  }

  visitAll(top, trail, (node) => {
    checkValue(node, trail);
    checkInBundle(node, trail);
    checkId(node);
    if (node.type?.name === 'xhtml') checkLinks(`${node.value}`);
  });
}

/** The ids of all elements and resources, and the ids and names in all narratives. */
function anchorsIn(value: unknown, found: Set<unknown>): Set<unknown> {
  for (const object of objectsIn([value].flat())) {
    found.add(object.id);
    if (typeof object.div === 'string') {
      for (const [, name] of object.div.matchAll(ANCHOR)) found.add(name);
    }
    for (const child of Object.values(object)) anchorsIn(child, found);
  }
  return found;
}
