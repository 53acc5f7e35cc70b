//! CLAP's way to a window.

use std::sync::Arc;

use clack_extensions::gui::{self, GuiApiType, GuiConfiguration, GuiSize, HostGui, PluginGuiImpl};
use clack_plugin::prelude::*;

use super::threads::Main;
use crate::window::Window;

const UNSUPPORTED: PluginError = PluginError::Message("the window is embedded, and has one size");

impl PluginGuiImpl for Main<'_> {
    fn is_api_supported(&self, configuration: GuiConfiguration) -> bool {
        Some(configuration.api_type) == GuiApiType::default_for_current_platform() && !configuration.is_floating
    }

    fn get_preferred_api(&self) -> Option<GuiConfiguration<'_>> {
        Some(GuiConfiguration { api_type: GuiApiType::default_for_current_platform()?, is_floating: false })
    }

    fn create(&self, configuration: GuiConfiguration) -> Result<(), PluginError> {
        self.is_api_supported(configuration).then_some(()).ok_or(UNSUPPORTED)
    }

    fn destroy(&self) {
        self.window.take();
    }

    fn set_scale(&self, _: f64) -> Result<(), PluginError> {
        Err(PluginError::Message("the window takes its scale from the system"))
    }

    fn get_size(&self) -> Option<GuiSize> {
        let [width, height] = Window::size(self.window.borrow().as_ref());
        Some(GuiSize { width, height })
    }

    fn set_size(&self, size: GuiSize) -> Result<(), PluginError> {
        (Some(size) == self.get_size()).then_some(()).ok_or(UNSUPPORTED)
    }

    fn set_parent(&self, parent: gui::Window) -> Result<(), PluginError> {
        let before = self.get_size();
        // SAFETY: it is of the kind that `create` accepted, and CLAP keeps it until `destroy`.
        let window = unsafe { Window::open(parent.as_generic_ptr(), Arc::clone(self.rack), || ()) };
        self.window.replace(Some(window.ok_or(PluginError::Message("cannot open the window; it needs OpenGL"))?));
        if let Some((gui, size)) =
            self.host.get_extension::<HostGui>().zip(self.get_size().filter(|size| Some(*size) != before))
        {
            // A host that refuses shows a part of it.
            let _ = gui.request_resize(&self.host, size.width, size.height);
        }
        Ok(())
    }

    fn set_transient(&self, _: gui::Window) -> Result<(), PluginError> {
        Err(UNSUPPORTED)
    }

    fn show(&self) -> Result<(), PluginError> {
        self.window
            .borrow()
            .iter()
            .try_for_each(|window| window.0.show())
            .map_err(|_| PluginError::Message("the window is gone"))
    }

    fn hide(&self) -> Result<(), PluginError> {
        self.window
            .borrow()
            .iter()
            .try_for_each(|window| window.0.hide())
            .map_err(|_| PluginError::Message("the window is gone"))
    }
}
