export const MAY_BE_STORED: boolean = false;
