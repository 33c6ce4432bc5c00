/** The answer of `site.json`. */
export interface Site {
  default_dataset: string | null;
  public_url: string | null;
  basemap_url: string | null;
  needs_token: boolean;
  has_token: boolean;
  max_upload_bytes: number;
  libraries: Record<string, { url: string; integrity: string }>;
}

export interface Settings {
  k: number;
  max_zoom: number;
  order: string | null;
  importance: string | null;
  algorithm: string;
  mode: "precomputed" | "lazy";
  private: boolean;
  attribution: string | null;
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
  hidden: number | null;
  pending_edits: number;
  skipped: number;
  warnings: string[];
  bounds: Bounds | null;
  format: string | null;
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

/** The tiles on the map: a version of a dataset, and parameters that the server has accepted. */
export interface Source {
  dataset: Dataset;
  parameters: { filter?: string; k?: string };
}

/** What the URL holds. */
export interface View {
  /** Empty for the default dataset. */
  name: string;
  /** Null until the map is fitted to the dataset. */
  camera: Camera | null;
  filter: string;
  k: string;
  color: string;
  grid: boolean;
  fade: boolean;
  tab: string;
}

export interface State extends View {
  site: Site | null;
  datasets: Dataset[] | null;
  dataset: Dataset | null;
  source: Source | null;
  /** Why the server refused a part of the view. */
  refusals: { filter?: string; k?: string };
}
