/**
 * The pairs of joints that make a stick figure.
 * @type {ReadonlyArray<readonly [string, string]>}
 */
export declare const LINKS: ReadonlyArray<readonly [string, string]>;
/** Each bone of a body's `humanoid` with its parent, parents first. @type {ReadonlyMap<string, string | null>} */
export declare const PARENTS: ReadonlyMap<string, string | null>;
/**
 * Whether it has every bone. One that `hmdmocap view` replays may not.
 * @param {Record<string, unknown> | undefined} humanoid
 */
export declare function isWhole(humanoid: Record<string, unknown> | undefined): boolean;
