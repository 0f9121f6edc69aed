//! The man page.

use std::io::{self, Write};

/// One page: the top level, then each command's own options.
pub fn write(out: &mut dyn Write) -> io::Result<()> {
    let definition = super::definition();
    let page = clap_mangen::Man::new(definition.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    for command in definition.get_subcommands() {
        let mut text = Vec::new();
        let page = clap_mangen::Man::new(
            command.clone().bin_name(format!("steens-llvm {}", command.get_name())).disable_help_flag(true),
        );
        page.render_synopsis_section(&mut text)?;
        page.render_description_section(&mut text)?;
        page.render_options_section(&mut text)?;
        writeln!(
            out,
            ".SH \"COMMAND {}\"\n{}",
            command.get_name(),
            String::from_utf8_lossy(&text).replace(".SH ", ".SS ")
        )?;
    }
    page.render_extra_section(out)?;
    page.render_version_section(out)
}
