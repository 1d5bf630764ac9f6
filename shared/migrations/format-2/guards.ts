/** In formats 1 and 2, a guard task left only the Groups that would lose too many entries. */
interface OldDrop {
  id: string;
  removed: number;
  listed: number;
}

export type StoredVerdict<Verdict> = Verdict | OldDrop[];

export function upgradeVerdict<Verdict>(
  stored: StoredVerdict<Verdict>,
  maxDrop: number | undefined,
): Verdict | { reasons: string[]; notices: [] } {
  if (!Array.isArray(stored)) return stored;
  const reasons = stored.map(
    ({ id, removed, listed }) =>
      `Group/${id} would lose ${removed} of its ${listed} listed members, and --max-drop allows ${maxDrop}%.`,
  );
  return { reasons, notices: [] };
}
