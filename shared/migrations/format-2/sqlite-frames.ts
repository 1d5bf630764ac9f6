/**
 * The frames of schema 2 have no checksum and no bitmap, and get them only when they are next rewritten. Nor does schema 2
 * count the body numbers that it gives out, and a command of that release may still be running after the upgrade.
 *
 * So this SQL, on the row of `places`, gives the last number in use by looking at the frames too.
 */
export const LAST_BODY_NUMBER = 'max(last, (SELECT coalesce(max(last), 0) FROM frames))';
