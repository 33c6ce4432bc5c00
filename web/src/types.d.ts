/** The answer of `site.json`. */
export interface Site {
  default_dataset: string | null;
  public_url: string | null;
  basemap_url: string | null;
  streets_url: string;
  needs_token: boolean;
  has_token: boolean;
  /** What the request's read token allows, if it has one that the server accepts. */
  read_token: { datasets: string[]; has_filter: boolean; expires_at: number } | null;
  max_upload_bytes: number;
  takes_sources: boolean;
  /** What a source may start with. Only those who may write are told. */
  sources: string[];
  libraries: Record<string, { url: string; integrity: string }>;
}

export interface Settings {
  k: number;
  tile_bytes: number | null;
  max_zoom: number;
  order: string | null;
  importance: string | null;
  algorithm: string;
  mode: "precomputed" | "lazy";
  private: boolean;
  max_age: number;
  attribution: string | null;
  refresh: string | null;
  id: string | null;
}

/** West, south, east and north. */
export type Bounds = [number, number, number, number];

/** A dataset's description. `version` is 0 until there are tiles. */
export interface Dataset {
  name: string;
  status: "importing" | "ready" | "failed";
  version: number;
  progress?: { stage: string; fraction: number };
  error?: string;
  features: number;
  has_shapes: boolean;
  hidden: number | null;
  pending_edits: number;
  skipped: number;
  warnings: string[];
  bounds: Bounds | null;
  format: string | null;
  read_from: { layer?: string; lon?: string; lat?: string; geometry?: string };
  source?: { location: string; followed_by: "replication" | "refresh" | null; reason?: string };
  fields: Record<string, string>;
  settings: Settings;
}

export interface ZoomReport {
  zoom: number;
  first_shown: number;
  crowded_tiles: number | null;
}

export interface Camera {
  zoom: number;
  center: [number, number];
}

/** The values from `from` up to, but not with, `to`. Null is an open end. */
export interface Interval<Value> {
  color: string;
  from: Value | null;
  to: Value | null;
}

export interface Bin {
  from: number | string;
  to: number | string;
  count: number;
}

/** What `stats` tells of an attribute. `count` is of the features that have a value. */
export type FieldStats = { count: number; nulls: number; estimated?: true } & (
  | { type: "number"; scale: "linear" | "log"; histogram: Bin[]; classes: Interval<number>[] }
  | { type: "date"; histogram: Bin[]; classes: Interval<string>[] }
  | {
      type: "category";
      values: { value: unknown; count: number }[];
      classes: { color: string; value: string }[];
    }
);

/** A line of the legend. */
export interface Swatch {
  color: string;
  label: string;
  count?: number;
}

/** The attribute that gives the colours. */
export interface Coloring {
  field: string;
  /** The histogram's range, and the typed filter narrowed to it. */
  range: string;
  filter: string;
  /** The statistics under the typed filter alone, and under the narrowed one. */
  whole: FieldStats;
  kept: FieldStats;
}

export type Mode = "density" | "clusters" | "grid" | "tiles";

/** An empty one is not sent. */
export type TileParameters = Record<"filter" | "k" | "balance", string>;

/** A version of a dataset on the map, and a view of it that the server has accepted. */
export interface DatasetLayer {
  dataset: Dataset;
  mode: Mode;
  parameters: TileParameters;
  coloring: Coloring | null;
  /** The attribute that labels its features, or empty. */
  label: string;
  /** Its own layers of the server's `style.json`. */
  look: Layer[];
}

/** What the map shows: the main dataset, and those that are laid over it. */
export interface Source extends DatasetLayer {
  typed: { filter?: string; k?: string };
  overlays: DatasetLayer[];
}

/** A dataset that the view asks for beside the main one. */
export interface Overlay {
  name: string;
  filter: string;
  label: string;
}

/** The newcomers of odd or of even zooms whose `_minzoom` has a fraction in one range. */
export interface Band {
  parity: number;
  from: number;
  to: number;
}

/** A MapLibre layer. Its expressions are put together from parts, which its own types forbid. */
export interface Layer {
  id: string;
  type: string;
  source: string;
  "source-layer"?: string;
  filter?: any;
  layout?: Record<string, any>;
  paint: Record<string, any>;
  metadata?: { isClickable: boolean; isOutline?: boolean; band?: Band };
}

/** The tiles of one of a dataset's routes. */
export interface TileSet {
  dataset: Dataset;
  route: "tiles" | "density" | "grid";
  parameters: Record<string, string>;
}

/** All that a view puts on the map. A source that is null holds GeoJSON, which the view supplies. */
export interface Scene {
  sources: Record<string, TileSet | null>;
  layers: Layer[];
}

/** What the dataset's layers must know of the style under them. */
export interface Background {
  /** A font that text can be drawn in. */
  font?: unknown;
  /** The first of the layers of names that end the style. */
  firstName?: string;
}

/** What the URL holds. */
export interface View {
  /** Empty for the default dataset. */
  name: string;
  /** Null until the map is fitted to the dataset. */
  camera: Camera | null;
  mode: Mode;
  /** Whether clusters bear their counts. */
  numbers: boolean;
  filter: string;
  k: string;
  color: string;
  /** A range of the attribute in `color`, as range.js writes it. */
  range: string;
  label: string;
  overlays: Overlay[];
  streets: boolean;
  borders: boolean;
  fade: boolean;
  tab: string;
}

export interface State extends View {
  site: Site | null;
  datasets: Dataset[] | null;
  dataset: Dataset | null;
  /** The descriptions of those overlays that have tiles. */
  overlaid: Dataset[];
  source: Source | null;
  /** Why the server refused a part of the view. */
  refusals: { filter?: string; k?: string; color?: string; overlays?: string };
  /** Null while a style is loading. */
  background: Background | null;
  /** The count of the fullest cluster or cell in the tiles in view. */
  greatest: number;
  /** What the popup describes: the id of a source of the map, and of one of its features. */
  selected: { source: string; id: string | number } | null;
}
