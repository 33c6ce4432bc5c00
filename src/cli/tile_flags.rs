//! The tile parameters of an export, as flags. `--k` is among the settings.

#[derive(clap::Args)]
#[command(next_help_heading = "What the output holds")]
pub struct TileFlags {
    /// Only the features that pass this CQL2 text
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    /// Attributes, with commas between; an archive may add _minzoom, _count, _sum_F and the like
    #[arg(long, value_name = "NAMES")]
    fields: Option<String>,
    /// tile, or smooth for fewer points and no seams [default: tile]
    #[arg(long)]
    balance: Option<String>,
    /// An archive's tiles: features, grid or density [default: features]
    #[arg(long)]
    kind: Option<String>,
    /// Adds the features within this many tile units of each tile [default: 0]
    #[arg(long, value_name = "UNITS")]
    buffer: Option<String>,
    /// Adds a layer with one point inside each polygon, for its label
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    labels: Option<String>,
    /// How many squares make a side of the grid [default: 64]
    #[arg(long, value_name = "COUNT")]
    cells: Option<String>,
    /// The attribute that colours the density picture
    #[arg(long, value_name = "NAME")]
    color: Option<String>,
}

impl TileFlags {
    /// The names and values of those that were given.
    pub fn into_parameters(self) -> Vec<(String, String)> {
        let flags = [
            ("filter", self.filter),
            ("fields", self.fields),
            ("balance", self.balance),
            ("kind", self.kind),
            ("buffer", self.buffer),
            ("labels", self.labels),
            ("cells", self.cells),
            ("color", self.color),
        ];
        flags.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
