use super::*;
use crate::model::Transform;

fn by_default(header: &Header) -> Result<Field> {
    field(header, &ModelSettings::default())
}

#[test]
fn bipolar_channels_have_no_position() {
    for labels in ["Fp1-F7,F7-T7,T7-P7,P7-O1,Fp2-F8", "Fp1-A1,Fp2-A2,C3-A1,C4-A2,O1-A1,O2-A2"] {
        assert_refused(by_default(&labelled(labels)), &["bipolar", "Fp1-"]);
    }
}

#[test]
fn biosemis_banks_are_not_taken_for_10_05_labels() {
    for banks in ["A", "ABCD", "ABCDEFGH"] {
        let bank = |letter| (1..=32).map(move |number| format!("{letter}{number}"));
        let labels: Vec<String> = banks.chars().flat_map(bank).collect();
        assert_refused(by_default(&labelled(&labels.join(","))), &["no channels", "head.montage"]);
    }
}

#[test]
fn one_sensor_under_two_labels_is_refused() {
    assert_refused(by_default(&labelled("Fz,Cz,Pz,T3,T7")), &["T3 and T7"]);
}

#[test]
fn meg_needs_known_coils_and_a_head_inside_the_helmet() {
    let mut header = helmet();
    header.device_to_head = None;
    assert_refused(by_default(&header), &["device-to-head", "input.info"]);
    header.device_to_head = Some(Transform::identity());
    assert_refused(by_default(&header), &["does not fit the MEG sensors"]);

    let mut header = helmet();
    let Some(Placement::Coil(coil)) = &mut header.channels[7].placement else { panic!() };
    coil.coil_type = 4242;
    assert_refused(by_default(&header), &["SIM 0032", "4242", "head.forward"]);
    header.channels.iter_mut().for_each(|channel| channel.placement = None);
    assert_refused(by_default(&header), &["no channels have positions", "input.info"]);
}

#[test]
fn impossible_settings_name_their_key() {
    let default = ModelSettings::default;
    for (header, settings, words) in [
        (cap(), ModelSettings { spacing: Some(1e-5), ..default() }, "above the limit"),
        (cap(), ModelSettings { spacing: Some(0.0), ..default() }, "head.grid.spacing_mm"),
        (cap(), ModelSettings { spacing: Some(f64::NAN), ..default() }, "head.grid.spacing_mm"),
        (cap(), ModelSettings { grid_radius: Some(0.09), ..default() }, "radius_mm to 85 or less"),
        (helmet(), ModelSettings { grid_radius: Some(0.11), ..default() }, "MEG sensors"),
        (cap(), ModelSettings { radius: Some(9.5e-5), ..default() }, "head.sphere.radius_mm"),
        (cap(), ModelSettings { origin: Some(Vec3::z()), ..default() }, "head.sphere.origin_mm"),
        (helmet(), ModelSettings { overlapping: true, ..default() }, "inner-skull"),
    ] {
        assert_refused(build(&header, &all_columns(&header), &settings), &[words]);
    }
}
