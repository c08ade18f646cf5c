/** Whether a workflow may be running the frames. It is false in the ready-made bundles for a page, which so drop that code. */
export const MAY_BE_STORED: boolean = true;
