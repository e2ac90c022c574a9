export declare const MIN_CLOCK_SAMPLES = 5;
/**
 * The server's clock minus ours. The server read its clock between a request and its reply, so each round trip bounds
 * the offset, and the estimate is the middle of what all recent bounds allow. Delay only widens a bound. A bound that
 * contradicts the others therefore means that a clock has stepped, and the estimate starts again.
 */
export declare class ClockSync {
    #private;
    /** Null until the first reply. */
    get offsetMs(): number | null;
    get needsSamples(): boolean;
    /**
     * @param {number} sentMs
     * @param {number} serverMs
     * @param {number} receivedMs
     */
    add(sentMs: number, serverMs: number, receivedMs: number): void;
}
