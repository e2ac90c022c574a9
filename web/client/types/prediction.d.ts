import type { Body, Line } from "./types.js";
export declare class Predictor {
    #private;
    /**
     * @param {Line} line
     * @param {number} nowMs
     */
    add(line: Line, nowMs: number): void;
    /**
     * @param {number} t On the clock of the lines.
     * @param {number} nowMs
     * @returns {Body[]}
     */
    bodiesAt(t: number, nowMs: number): Body[];
}
