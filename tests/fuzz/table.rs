//! Any bytes as a data file: it is refused with a sound place, or it yields finite numbers.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for fit in ["y ~ m t", "c2 ~ m c1", "y ~ m x", "`W (mg)` ~ m `% µ`"] {
        let builder = sccg::Model::builder().table_bytes("obs", "d.csv", bytes.to_vec());
        match builder.parse(&format!("data obs = \"\"; var m; fit {fit} to obs")) {
            Ok(model) => {
                let observed = model.observations().unwrap().observed.values;
                assert!(!observed.is_empty() && observed.iter().all(|value| value.is_finite()));
            }
            Err(error) => {
                let place = error.diagnostic().place();
                assert!(place.is_none_or(|place| place.excerpt.get(place.mark.clone()).is_some()));
            }
        }
    }
});
