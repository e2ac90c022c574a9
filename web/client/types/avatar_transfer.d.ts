/**
 * @param {URL} appUrl
 * @param {Blob | null} file
 * @returns {Promise<string | null>}
 */
export declare function putAvatar(appUrl: URL, file: Blob | null): Promise<string | null>;
/**
 * @param {URL} appUrl
 * @param {string} avatar
 * @returns {Promise<ArrayBuffer>}
 */
export declare function getAvatar(appUrl: URL, avatar: string): Promise<ArrayBuffer>;
