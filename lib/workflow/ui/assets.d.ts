// .build/inspector.js makes this module of page/. As a module, and not files, it survives the bundling of a server.

/** The page's script, with the licences of the libraries in it. */
export declare const script: string;
export declare const style: string;
/** A `data:` URL. */
export declare const icon: string;
