use soundzone_signal::{error::Result, progress::Progress};
impl super::wizard::Wizard {
    pub fn verify(&self, _: &Progress) -> Result<()> {
        Ok(())
    }
}
