/** A stylesheet is imported only so that the build bundles it. */
declare module "*.css" {}
