import { childrenNamed, holderOf, type Item } from '../../fhirpath/item.ts';
import type { Field } from '../../model/model.ts';
import type { Trail } from '../trail.ts';

/** An element of a well-formed resource, or the resource itself. */
export interface Node extends Item {
  field?: Field;
  parent?: Node;
}

export const isResource = ({ type }: Item): boolean => type?.definition.kind === 'resource';

/** Calls `visit` for a node and for all below it, with the trail at each. */
export function visitAll(node: Node, trail: Trail, visit: (node: Node) => void): void {
  visit(node);
  const holder = holderOf(node);
  if (!holder) return;
  // A primitive and its `_name` sibling are one element.
  const keys = new Set(Object.keys(holder).map((key) => key.replace(/^_/, '')));
  for (const key of keys) {
    const field = node.type?.fields.get(key);
    if (!field) continue;
    for (const [index, child] of childrenNamed(node, field.name).entries()) {
      const depth = trail.steps.length;
      trail.steps.push(key);
      if (field.element.repeats) trail.steps.push(index);
      visitAll({ ...child, field, parent: node }, trail, visit);
      trail.steps.length = depth;
    }
  }
}

/** The nearest of a node and those above it that passes a test. */
export function enclosing(node: Node | undefined, test: (node: Node) => boolean): Node | undefined {
  return !node || test(node) ? node : enclosing(node.parent, test);
}
